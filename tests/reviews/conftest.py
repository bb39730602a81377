from functools import partial

import pytest

from iam.services import mirrors
from tenants.models import AuditLog
from tests.iam.conftest import sync  # noqa: F401
from tests.iam.helpers import ACCOUNT

MEMBER = "222222222222"


@pytest.fixture
def found(api):
    """The subjects of the findings of one kind that are not closed."""

    def found(kind, **query):
        return sorted(each["subject"] for each in api.results("findings/", kind=kind, **query))

    return found


@pytest.fixture
def map_to(api):
    def map_to(email, account=ACCOUNT, **more):
        return api.create(
            "mappings/", email=email, aws_account_id=account, domain="acme.example", **more
        )

    return map_to


@pytest.fixture
def center(standin):
    """Identity Center, away from the registered account's own region."""
    standin.add_account(MEMBER)
    return standin.enable_identity_center(region="eu-west-1")


@pytest.fixture
def read_center(api, work, monkeypatch):
    """Syncs an account's Identity Center, and gives that step's record."""

    def read_center(account):
        with monkeypatch.context() as patch:
            step = {"identity_center": partial(mirrors.sync_step, "identity_center")}
            patch.setattr("accounts.hooks.SYNC_STEPS", step)
            path = api.post(f"aws-accounts/{account.pk}/sync/")["Location"]
            work()
        return api.get(path).json()["steps"][-1]

    return read_center


@pytest.fixture
def travel(clock, monkeypatch):
    """As `clock`, and for the audit log too, which holds the real `now` as its default."""

    def stop_at(moment):
        clock(moment)
        monkeypatch.setattr(AuditLog._meta.get_field("timestamp"), "get_default", lambda: moment)

    return stop_at
