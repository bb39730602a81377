"""Writing `is_active` is `enable/` and `disable/`."""

import pytest

from accounts.models import AwsAccount
from tenants.models import Role
from tests.accounts.helpers import ACCOUNT_ID, ROLE, add_account, path_of
from tests.people import api_as, audited, holder_of

NEW = {"account_id": ACCOUNT_ID, "account_name": "Renamed", "role_arn": ROLE}


@pytest.mark.parametrize("method", ["patch", "put"])
def test_it_disables_and_enables_and_the_rest_may_be_sent_back(api, acme, method):
    path = path_of(add_account(acme))
    for is_active, status in [(True, "pending"), *[(False, "disabled")] * 2, (True, "pending")]:
        shown = getattr(api, method)(path, {**api.get(path).json(), "is_active": is_active}).json()
        assert (shown["is_active"], shown["status"]) == (is_active, status)
    assert [audited(f"aws_account.{each}").count() for each in ("disabled", "enabled")] == [1, 1]


def test_an_account_can_be_registered_disabled(api):
    assert api.create("aws-accounts/", **NEW, is_active=False)["status"] == "disabled"


def test_a_form_that_leaves_it_out_changes_nothing(api, account):
    assert api.put(path_of(account), NEW, format="multipart").json()["is_active"] is True


def test_a_moderator_may_write_it_and_nothing_else(acme, account, viewer):
    path, off = path_of(account), {"is_active": False}
    moderator = api_as(holder_of("moderator", acme))
    assert api_as(viewer).patch(path, off).status_code == 403
    assert moderator.patch(path, {**off, "account_name": "Renamed"}).status_code == 403
    assert moderator.get(path, HTTP_ACCEPT="text/html").status_code == 200
    assert moderator.patch(path, {**off, "status": "active"}).json()["status"] == "disabled"


def test_a_refusal_keeps_none_of_the_edit(api, acme, account):
    codes = ["aws_account.read", "aws_account.write"]
    editor = holder_of(Role.objects.create(client=acme, name="Editor", permissions=codes), acme)
    edit = {"account_name": "Renamed", "is_active": False}
    assert api_as(editor).patch(path_of(account), edit).status_code == 403
    account.mark_deploying()
    assert "Cannot disable" in api.patch(path_of(account), edit).json()["detail"]
    assert AwsAccount.objects.values_list("account_name", "is_active").get() == ("Production", True)
