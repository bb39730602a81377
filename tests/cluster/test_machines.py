import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests
from redis import Redis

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


def test_requests_are_counted_across_machines(cluster):
    def statuses(machine):
        sent = {"X-Forwarded-For": "192.0.2.1"}
        return [requests.get(f"{machine.url}/livez", headers=sent).status_code for _ in range(90)]

    wait_for(lambda: time.time() % 60 < 40)
    # 100 short of the limit. A process reports 90 at a time.
    Redis.from_url(cluster.redis_url).set(f":1:requests:{int(time.time() // 60)}:192.0.2.1", 17_900)
    assert [statuses(machine)[-1] for machine in cluster.machines] == [200, 429]


def test_both_workers_offer_to_run_a_minutes_tasks_and_one_does(cluster):
    offers, queued, minute, end = Counter(), Counter(), None, time.monotonic() + 180
    with Redis.from_url(cluster.redis_url, socket_timeout=30).monitor() as monitor:
        while time.monotonic() < end:
            command = monitor.next_command()["command"]
            if command.startswith("SET accountsite.minute."):
                offers[minute := command.split()[1]] += 1
                if offers[minute] == 2:
                    # Long enough for the second to queue them too, if it were going to.
                    end = time.monotonic() + 3
            elif command.startswith("ZADD") and "sync_due_accounts" in command:
                queued[minute] += 1
    assert [queued[each] for each in offers if offers[each] == 2] == [1]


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
