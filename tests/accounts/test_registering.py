import logging

import pytest
from django.db import connection

from accounts.models import AwsAccount
from tenants.models import AuditLog
from tests.accounts.helpers import ACCOUNT_ID, KEYS, ROLE, add_account, path_of
from tests.mappings.helpers import ANN, BOB, csv_of, stored, upload
from tests.people import api_as, browser_as

NEW = {"account_id": ACCOUNT_ID, "account_name": "Production", "region": "us-east-1"}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({}, "Give a role ARN"),
        ({"access_key_id": KEYS["access_key_id"]}, "secret_access_key"),
        ({"role_arn": ROLE.replace(ACCOUNT_ID, "9" * 12)}, "not in 123456789012"),
        ({"role_arn": ROLE.replace("role/", "user/")}, "looks like"),
        ({"role_arn": ROLE, "region": "cn-north-1"}, "partition"),
        ({"role_arn": ROLE, "region": "us-fake-1"}, "Unknown AWS region"),
        ({"role_arn": ROLE, "account_id": "1234"}, "exactly 12"),
    ],
)
def test_what_is_refused(api, values, words):
    response = api.post("aws-accounts/", {**NEW, **values})
    assert (response.status_code, words in response.text) == (400, True)


@pytest.mark.parametrize(
    ("region", "partition"), [("us-gov-west-1", "aws-us-gov"), ("eusc-de-east-1", "aws-eusc")]
)
def test_every_partition_is_accepted(api, region, partition):
    arn = f"arn:{partition}:iam::{ACCOUNT_ID}:role/team/Reader"
    assert (
        api.create("aws-accounts/", **{**NEW, "region": region}, role_arn=arn)["status"]
        == "pending"
    )


def test_nobody_chooses_the_external_id_or_the_status(api, outsider):
    ours = api.create("aws-accounts/", **NEW, role_arn=ROLE, status="active")
    assert "already registered" in api.post("aws-accounts/", {**NEW, "role_arn": ROLE}).text
    theirs = api_as(outsider).create(
        "aws-accounts/", **NEW, role_arn=ROLE, external_id=ours["external_id"]
    )
    assert (ours["status"], ours["external_id"] == theirs["external_id"]) == ("pending", False)


def test_keys_appear_nowhere(api, web, viewer, caplog):
    caplog.set_level(logging.INFO)
    created = api.create("aws-accounts/", **NEW, **KEYS)
    assert (created["access_key_id"], created["secret_access_key"]) == (
        "AKIA...XYZ",
        "***REDACTED***",
    )
    page, again = f"/admin/accounts/awsaccount/{created['id']}", {**NEW, **KEYS}
    with connection.cursor() as cursor:
        cursor.execute("SELECT * FROM accounts_awsaccount")
        rows = cursor.fetchall()
    seen = [
        rows,
        web.post("/admin/accounts/awsaccount/add/", again).text,
        web.post("/api/v1/aws-accounts/", again, HTTP_ACCEPT="text/html").text,
        web.post(
            "/api/v1/aws-accounts/", {**again, "account_name": ""}, HTTP_ACCEPT="text/html"
        ).text,
        web.get(f"/api/v1/aws-accounts/{created['id']}/", HTTP_ACCEPT="text/html").text,
        web.get(f"{page}/change/").text,
        web.get(f"{page}/history/").text,
        browser_as(viewer).get(f"{page}/change/").text,
        list(AuditLog.objects.values()),
        caplog.text,
    ]
    for secret in (*KEYS.values(),):
        assert [at for at, each in enumerate(seen) if secret in str(each)] == []
    assert AwsAccount.objects.get().secret_access_key not in str(seen[1:])


def test_editing_keeps_the_keys_until_they_are_replaced_or_removed(api, web, acme):
    path = path_of(account := add_account(acme, role_arn="", **KEYS))
    assert api.put(path, {**api.get(path).json(), "account_name": "Renamed"}).status_code == 200
    assert web.post(f"/admin/accounts/awsaccount/{account.pk}/change/", NEW).status_code == 302
    assert AwsAccount.objects.get().reveal_keys() == tuple(KEYS.values())

    api.patch(path, {"access_key_id": "AKIA" + "N" * 16, "secret_access_key": "new"})
    assert AwsAccount.objects.get().reveal_keys()[1] == "new"
    assert api.patch(path, {"access_key_id": None}).status_code == 400
    assert (
        api.patch(path, {"access_key_id": None, "role_arn": ROLE}).json()["secret_access_key"]
        is None
    )


def test_keys_that_a_failed_form_drops_are_asked_for_again(web, account):
    page = web.post(
        f"/admin/accounts/awsaccount/{account.pk}/change/", {**NEW, **KEYS, "server_tag": "=x"}
    )
    assert page.text.count("Enter it again") == 2


def test_mappings_show_the_name_restore_zeros_and_outlive_the_account(api, web, acme):
    account = add_account(acme, BOB[1], account_name="Sandbox")
    upload(api, csv_of(ANN, (BOB[0], BOB[1][1:], BOB[2])))
    assert "Sandbox" in web.get("/admin/mappings/usermapping/").text
    assert [each["account_name"] for each in api.results("mappings/")] == [None, "Sandbox"]
    assert "Disable it instead" in web.get(f"/admin/accounts/awsaccount/{account.pk}/delete/").text
    assert (api.delete(path_of(account)).status_code, stored()) == (204, [ANN, BOB])


def test_an_account_says_how_it_connects_and_how_far_it_is_deployed(acme):
    both = add_account(acme, **KEYS)
    keyed = add_account(acme, "9" * 12, role_arn="", status="active", **KEYS)
    assert [
        (
            each.uses_role_auth(),
            each.uses_key_auth(),
            each.is_pending_deployment(),
            each.is_deployed(),
        )
        for each in (both, keyed)
    ] == [(True, False, True, False), (False, True, False, True)]
