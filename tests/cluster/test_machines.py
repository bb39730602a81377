from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
import requests
from huey import crontab

from common.queues import SharedQueue
from tests.accounts.helpers import ACCOUNT_ID, KEYS
from tests.cluster.conftest import finished, kill_workers, paused, start_upload, stored
from tests.server import wait_for

pytestmark = pytest.mark.cluster


def test_an_upload_that_one_machine_takes_is_finished_by_the_other(cluster):
    first, second = cluster.apis
    with paused(cluster.machines[0]):
        path = start_upload(first, "moved.example", 6000)
        assert finished(second, path)["created"] == stored(second, "moved.example") == 6000
    assert second("GET", f"{path}file/").text.startswith("u0@example.com")
    assert not any((each.folder / "data/uploads").exists() for each in cluster.machines)


def test_the_same_sheet_on_both_machines_at_once_is_stored_once(cluster):
    with ThreadPoolExecutor() as pool:
        paths = list(pool.map(lambda api: start_upload(api, "twice.example", 6000), cluster.apis))
    assert sorted(finished(cluster.apis[0], path)["created"] for path in paths) == [0, 6000]


def test_failed_sign_ins_are_counted_across_machines(cluster):
    body = {"email": "guessed@example.com", "password": "a wrong guess"}
    answers = [
        requests.post(f"{cluster.machines[n % 2].url}/api/v1/tokens/jwt/", json=body)
        for n in range(6)
    ]
    assert "Too many" in answers[-1].text
    assert "Too many" not in answers[4].text


def test_of_several_schedulers_one_runs_each_minutes_tasks(cluster):
    queues = [SharedQueue("test", url=cluster.redis_url) for _ in range(2)]
    for queue in queues:
        queue.periodic_task(crontab(), name="tick")(lambda: None)
    for minute in (1, 2):
        seen = [
            queue.read_periodic(datetime(2030, 1, 1, 0, minute, 20 * n, tzinfo=UTC))
            for n, queue in enumerate(queues)
        ]
        assert [len(tasks) for tasks in seen] == [1, 0]
    assert wait_for(lambda: queues[0].storage.conn.keys("accountsite.minute.*"))


def test_a_worker_killed_during_a_sync_and_an_upload_loses_nothing(cluster):
    first, second = cluster.apis
    body = {"account_id": ACCOUNT_ID, "account_name": "Production", **KEYS}
    account = f"aws-accounts/{first('POST', 'aws-accounts/', json=body).json()['id']}/"
    run = f"sync-runs/{first('POST', f'{account}deploy/').json()['id']}/"
    assert second("POST", f"{account}deploy/").status_code == 400
    wait_for(lambda: second("GET", run).json()["steps"])
    upload = start_upload(first, "killed.example", 60_000)
    wait_for(lambda: second("GET", upload).json()["progress"] > 0)
    kill_workers(cluster)
    assert [second("GET", path).json()["status"] for path in (run, upload)] == ["running"] * 2
    assert stored(second, "killed.example") == 0
    assert finished(second, upload)["created"] == stored(second, "killed.example") == 60_000
    assert finished(second, run)["status"] == "done"
    assert second("GET", account).json()["status"] == "active"
