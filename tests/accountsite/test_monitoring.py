import json
import logging

from django.test import Client as Browser

from accounts.models import SyncRun
from common.monitoring.logs import JSONFormatter
from tests.people import api_as, api_with


def test_a_request_has_an_id_in_its_response_and_in_each_line_that_it_logs(api):
    lines, handler = [], logging.Handler()
    handler.emit = lambda record: lines.append(json.loads(JSONFormatter().format(record)))
    logging.getLogger().addHandler(handler)
    try:
        response = api.get("mappings/", headers={"X-Request-ID": "from-the-proxy"})
    finally:
        logging.getLogger().removeHandler(handler)
    assert [(each["message"], each["request_id"]) for each in lines] == [
        ("allowed", "from-the-proxy"),
        ("request", "from-the-proxy"),
    ]
    assert response["X-Request-ID"] == "from-the-proxy"
    assert " " not in api.get("me/", headers={"X-Request-ID": "not an id"})["X-Request-ID"]


def test_pages_may_run_only_our_own_scripts(web):
    policy = web.get("/admin/")["Content-Security-Policy"]
    assert policy.startswith("default-src 'self';")
    assert "script-src" not in policy


def test_an_address_is_limited_to_so_many_requests_a_minute(db, settings, monkeypatch):
    settings.RATE_LIMIT_PER_MINUTE = 3
    monkeypatch.setattr("time.time", lambda: 1_800_000_030)
    one, another_process = Browser(), Browser()
    statuses = [
        each.get("/livez").status_code for each in (one, another_process, one, another_process)
    ]
    assert statuses == [200, 200, 200, 429]
    assert one.get("/api/v1/")["Retry-After"] == "30"
    assert b"<Code>Throttling</Code>" in one.post("/aws/").content
    assert one.get("/livez", REMOTE_ADDR="192.0.2.1").status_code == 200
    monkeypatch.setattr("time.time", lambda: 1_800_000_060)
    assert one.get("/livez").status_code == 200


def test_metrics_count_refusals_and_outcomes_for_an_operator_only(api, operator, account):
    SyncRun.objects.create(account=account, kind="sync", status="failed", requester={})
    assert (api.get("/metrics").status_code, api_with("wrong").get("/metrics").status_code) == (
        403,
        401,
    )
    lines = api_as(operator).get("/metrics").text.splitlines()
    assert "accountsite_authorization_failures_total 2.0" in lines
    assert 'accountsite_jobs{kind="sync_run",status="failed"} 1.0' in lines
    assert "accountsite_queue_wait_seconds 0.0" in lines
    assert 'accountsite_open_findings{severity="high"} 0.0' in lines
    assert any(
        each.startswith('accountsite_last_sync_timestamp_seconds{account_id="123456789012"')
        for each in lines
    )


def test_only_probes_answer_under_any_host_name(db):
    statuses = [
        Browser().get(path, HTTP_HOST="10.1.2.3").status_code for path in ("/readyz", "/admin/")
    ]
    assert statuses == [200, 400]
