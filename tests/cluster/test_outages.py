import contextlib
import time

import pytest
import requests

from tests.cluster.conftest import finished, paused, start_upload, stored
from tests.environment import PASSWORD
from tests.server import EMAIL, wait_for

pytestmark = pytest.mark.cluster


def checks(cluster):
    return [
        requests.get(f"{cluster.machines[0].url}/{name}").status_code
        for name in ("livez", "readyz")
    ]


def test_without_s3_nothing_is_accepted_and_what_was_accepted_waits(cluster):
    api, (first, second) = cluster.apis[0], cluster.machines
    with contextlib.ExitStack() as outage:
        with paused(first), paused(second):
            path = start_upload(api, "s3.example", 6000)
            outage.enter_context(cluster.aws.cut())
        refused = api(
            "POST",
            "mapping-uploads/",
            files={"file": ("a.csv", "a@example.com,111111111111,x.example")},
        )
        assert (refused.status_code, checks(cluster)) == (503, [200, 503])
        assert "File storage is unavailable" in refused.json()["detail"]
        wait_for(lambda: "tried again" in api("GET", path).json()["detail"])
    assert finished(api, path)["created"] == 6000
    assert api("GET", "mapping-uploads/").json()["count"] == 1


def test_without_redis_work_is_still_accepted_and_nobody_signs_in_unlimited(cluster):
    api = cluster.apis[0]
    with cluster.redis.cut():
        path = start_upload(api, "redis.example", 6000)
        body = {"email": EMAIL, "password": PASSWORD}
        refused = requests.post(f"{cluster.machines[0].url}/api/v1/tokens/jwt/", json=body)
        assert (refused.status_code, "Redis" in refused.json()["detail"]) == (503, True)
        assert "accountsite_jobs{" in api("GET", "../../metrics").text
        assert (api("GET", path).json()["status"], checks(cluster)) == ("queued", [200, 503])
    assert finished(api, path)["created"] == 6000


def test_an_upload_that_loses_the_database_half_way_is_stored_whole_later(cluster):
    api = cluster.apis[0]
    path = start_upload(api, "database.example", 60_000)
    wait_for(lambda: api("GET", path).json()["progress"] > 0)
    with cluster.database.cut():
        refused = api("GET", path)
        assert (refused.status_code, "Database" in refused.json()["detail"]) == (503, True)
        page = requests.get(f"{cluster.machines[0].url}/admin/", cookies={"sessionid": "x" * 32})
        assert (page.status_code, checks(cluster)) == (503, [200, 503])
        time.sleep(3)
    assert stored(api, "database.example") in (0, 60_000)
    assert finished(api, path)["created"] == stored(api, "database.example") == 60_000
    assert checks(cluster) == [200, 200]
