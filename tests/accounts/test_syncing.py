from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import boto3
import pytest
from django.core.cache import cache
from django.core.management import CommandError, call_command
from django.utils import timezone

from accounts import hooks
from accounts.models import AwsAccount, SyncRun
from accounts.tasks import sync_due_accounts
from common.tasks import recover_jobs
from tests.accounts.helpers import REGIONS, add_account, path_of
from tests.people import api_as, at_once


def do(api, account, operation):
    return api.post(f"{path_of(account)}{operation}/")


def status_of(api, account):
    return api.get(path_of(account)).json()["status"]


def test_deploying_verifies_syncs_and_activates(api, web, acme, calls, work):
    boto3.client("iam").create_account_alias(AccountAlias="acme-prod")
    account = add_account(acme)
    response = do(api, account, "deploy")
    assert (response.status_code, status_of(api, account)) == (202, "deploying")
    work()
    shown, run = api.get(path_of(account)).json(), api.get(response["Location"]).json()
    assert (shown["status"], shown["alias"], shown["enabled_regions"]) == (
        "active",
        "acme-prod",
        REGIONS,
    )
    assert (run["status"], run["steps"][1]["counts"]) == ("done", {"regions": 2, "aliases": 1})
    assert "regions: 2" in web.get(f"/admin/accounts/awsaccount/{account.pk}/change/").text


def test_a_failed_deployment_says_why_and_can_be_retried(api, acme, calls, work):
    account = add_account(acme)
    calls.instead["AssumeRole"] = "AccessDenied"
    do(api, account, "deploy")
    work()
    assert "trust policy" in api.get(path_of(account)).json()["status_detail"]
    del calls.instead["AssumeRole"]
    do(api, account, "deploy")
    work()
    assert status_of(api, account) == "active"


ALLOWED = {
    "pending": {"deploy", "disable"},
    "deploying": set(),
    "active": {"sync", "disable"},
    "failed": {"deploy", "disable"},
    "disabled": {"enable"},
}


@pytest.mark.parametrize("status", ALLOWED)
def test_every_other_transition_is_refused(api, account, status):
    def is_allowed(operation):
        SyncRun.objects.all().delete()
        AwsAccount.objects.update(status=status)
        return do(api, account, operation).status_code != 400

    assert set(filter(is_allowed, ["deploy", "sync", "enable", "disable"])) == ALLOWED[status]


@pytest.mark.parametrize(
    ("deployed_at", "status"),
    [(None, "pending"), (timezone.now(), "active")],
    ids=["never", "once"],
)
def test_enabling_returns_to_active_only_if_it_was_deployed(api, acme, deployed_at, status):
    account = add_account(acme, deployed_at=deployed_at)
    assert do(api, account, "disable").json()["is_active"] is False
    assert do(api, account, "enable").json()["status"] == status


def test_one_failing_step_or_account_stops_no_other(acme, account, calls, monkeypatch):
    monkeypatch.setattr(hooks, "SYNC_STEPS", {"broken": lambda *_: 1 / 0, **hooks.SYNC_STEPS})
    add_account(acme, "222233334444", account_name="A first one", status="active")
    calls.instead["AssumeRole"] = lambda _, sent: (
        "AccessDenied" if "2222" in sent["RoleArn"] else None
    )
    with pytest.raises(CommandError, match="2 accounts did not sync"):
        call_command("sync_accounts")
    assert [step["status"] for step in account.runs.get().steps][1:4] == ["done", "failed", "done"]
    assert set(AwsAccount.objects.values_list("status", flat=True)) == {"active"}


def test_a_run_that_a_stopping_worker_cuts_short_is_run_again(api, acme, calls, work, monkeypatch):
    (pool := ThreadPoolExecutor()).shutdown()
    do(api, account := add_account(acme), "deploy")
    with monkeypatch.context() as patch:
        patch.setattr(hooks, "SYNC_STEPS", {"late": lambda *_: pool.submit(int)})
        work()
    assert SyncRun.objects.get().status == "running"
    cache.clear()
    SyncRun.objects.update(status_changed_at=timezone.now() - timedelta(minutes=1))
    recover_jobs.call_local()
    work()
    assert status_of(api, account) == "active"


def test_the_schedule_syncs_only_active_accounts_that_are_due(acme, account, calls, work, clock):
    add_account(acme, "222233334444")
    for minutes, runs in [(0, 1), (59, 1), (2, 2)]:
        clock(timezone.now() + timedelta(minutes=minutes))
        sync_due_accounts.call_local()
        work()
        assert SyncRun.objects.filter(status="done").count() == runs


@pytest.mark.parametrize(("deaths", "status"), [(1, "active"), (3, "failed")])
def test_a_run_whose_worker_died_is_retried_and_at_last_failed(
    api, acme, calls, work, deaths, status
):
    do(api, account := add_account(acme), "deploy")
    for _ in range(deaths):
        SyncRun.objects.get().claim()
        SyncRun.objects.update(status_changed_at=timezone.now() - timedelta(minutes=1))
        recover_jobs.call_local()
    work()
    assert status_of(api, account) == status


@pytest.mark.django_db(transaction=True)
def test_requests_at_the_same_moment_share_one_run(admin, account):
    clients = [api_as(admin) for _ in range(3)]
    responses = at_once(*(lambda api=api: do(api, account, "sync") for api in clients))
    assert {response.json()["id"] for response in responses} == {str(SyncRun.objects.get().pk)}


def test_accounts_are_deployed_in_bulk(web, acme):
    chosen = [add_account(acme, digit * 12).pk for digit in "12"]
    web.post(
        "/admin/accounts/awsaccount/",
        {"_selected_action": chosen, "action": "deploy", "confirmed": "yes"},
    )
    assert AwsAccount.objects.filter(status="deploying").count() == 2
