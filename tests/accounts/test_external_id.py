"""moto accepts any external ID, so a role here is open unless a test guards it."""

from datetime import timedelta

import pytest
from botocore.exceptions import ReadTimeoutError
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.utils import timezone

from accounts.models import AwsAccount, ExternalId
from accounts.tasks import sync_due_accounts
from tests.accounts.helpers import ACCOUNT_ID, KEYS, ROLE, add_account, path_of
from tests.memberships.helpers import POOL, add_server, join
from tests.people import api_as, audited

OPEN = "accepts a wrong external ID"
ANOTHER = {"role_arn": f"{ROLE}2"}


@pytest.fixture
def do(work):
    def do(api, account, operation):
        """Returns the outcome's `detail`."""
        response = api.post(f"{path_of(account)}{operation}/")
        work()
        if response.status_code == 202:
            response = api.get(response["Location"])
        return response.json().get("detail", "")

    return do


def answer_wrong_ids(calls, client, answer="AccessDenied"):
    right = ExternalId.of(client.pk)
    calls.instead["AssumeRole"] = lambda _, sent: None if sent["ExternalId"] == right else answer


def was_used(calls):
    return bool({name for _, name, _ in calls.made} - {"AssumeRole"})


def warning(api, account):
    return api.get(path_of(account)).json()["warning"]


def test_another_clients_admin_cannot_connect_an_open_role(account, outsider, calls, do, work):
    api, theirs = api_as(outsider), add_account(outsider.client)
    assert OPEN in do(api, theirs, "test-connection")
    assert OPEN in do(api, theirs, "deploy")
    do(api, theirs, "disable")
    do(api, theirs, "enable")
    assert "it is pending" in do(api, theirs, "sync")
    listing = api.post("account-imports/", {"management_account": theirs.pk}).json()
    work()
    assert OPEN in api.get(f"account-imports/{listing['id']}/").json()["detail"]
    assert "it is not used" in warning(api, theirs)
    assert not was_used(calls)


def test_nor_by_registering_many(outsider, calls, work):
    file = SimpleUploadedFile("accounts.csv", f"Account ID,Name\n{ACCOUNT_ID},Theirs\n".encode())
    api_as(outsider).post("account-imports/", {"file": file, "deploy": True}, format="multipart")
    work()
    assert (OPEN in AwsAccount.objects.get().status_detail, was_used(calls)) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize("before", [{}, {"role_arn": "", **KEYS}], ids=["role", "keys"])
def test_nor_by_giving_a_connected_account_another_role(
    api, admin, acme, other, operator, calls, do, work, before
):
    account = add_account(acme, status="active", **before)
    join(admin, server := add_server(account), "admin")
    assert api.patch(path_of(account), ANOTHER).status_code == 200
    assert OPEN in do(api, account, "sync")
    assert OPEN in api.post(f"servers/{server.server_id}/stop/").text
    assert OPEN in api.get(f"servers/{server.server_id}/metrics/").text
    for command in (["sync_accounts"], ["migrate_cognito", POOL, "--client", "Acme"]):
        with pytest.raises(CommandError):
            call_command(*command)
    assert not was_used(calls)
    assert do(api_as(operator), account, "sync") == do(api, account, "sync") == ""


@pytest.mark.slow
def test_an_operator_connects_it_by_deploying_and_not_by_testing(
    api, acme, other, operator, calls, do
):
    account = add_account(acme)
    assert OPEN in api_as(operator).post(f"{path_of(account)}test-connection/").json()["warning"]
    assert OPEN in do(api, account, "deploy")
    assert do(api_as(operator), account, "deploy") == do(api, account, "sync") == ""
    assert audited("aws_account.unguarded_role_connected").get().user == operator
    api_as(operator).patch(path_of(account), ANOTHER)
    assert do(api, account, "sync") == ""


def test_the_role_cannot_be_swapped_under_an_operators_deployment(api, acme, other, operator):
    api_as(operator).post(f"{path_of(account := add_account(acme))}deploy/")
    assert "under way" in api.patch(path_of(account), ANOTHER).json()["role_arn"][0]


def test_any_admin_connects_a_role_that_requires_the_id(api, acme, other, calls, do):
    answer_wrong_ids(calls, acme)
    account = add_account(acme)
    assert do(api, account, "deploy") == warning(api, account) == ""
    right, wrong = calls.of("AssumeRole")
    assert [name for name in right if right[name] != wrong[name]] == ["ExternalId"]


def test_a_role_that_refuses_every_id_is_not_taken_for_guarded(api, acme, other, calls, do):
    calls.instead["AssumeRole"] = "AccessDenied"
    assert "cannot be assumed" in do(api, account := add_account(acme), "deploy")
    del calls.instead["AssumeRole"]
    assert OPEN in do(api, account, "deploy")


@pytest.mark.parametrize("failure", ["Throttling", ReadTimeoutError(endpoint_url="sts")])
def test_a_probe_that_fails_proves_nothing(api, acme, account, other, calls, do, failure):
    answer_wrong_ids(calls, acme, failure)
    assert "Could not check" in do(api, add_account(acme, "222233334444"), "deploy")
    assert not was_used(calls)
    assert do(api, account, "test-connection") == ""
    assert "not yet known" in warning(api, account)
    account.record_probe(accepted=True)
    do(api, account, "test-connection")
    assert OPEN in warning(api, account)


def test_a_connected_account_keeps_working_and_warns_until_mended(
    api, web, acme, account, other, calls, do
):
    assert do(api, account, "sync") == ""
    assert OPEN in warning(api, account)
    assert OPEN in web.get(f"/admin/accounts/awsaccount/{account.pk}/change/").text
    assert len(api.results("aws-accounts/", accepts_wrong_external_id=True)) == 1
    answer_wrong_ids(calls, acme)
    assert do(api, account, "test-connection") == warning(api, account) == ""


def test_what_the_only_client_connected_outlasts_a_second_client(api, acme, calls, do, request):
    assert do(api, account := add_account(acme), "deploy") == ""
    request.getfixturevalue("other")
    assert (do(api, account, "sync"), OPEN in warning(api, account)) == ("", True)


def test_the_schedule_probes_a_guarded_role_once_a_day(acme, account, calls, work, clock):
    answer_wrong_ids(calls, acme)
    for hours, assumptions in [(0, 2), (2, 1), (23, 2)]:
        clock(timezone.now() + timedelta(hours=hours))
        calls.made.clear()
        sync_due_accounts.call_local()
        work()
        assert len(calls.of("AssumeRole")) == assumptions
