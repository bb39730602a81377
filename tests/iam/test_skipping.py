"""What a scheduled sync leaves out, and when it is read again."""

from datetime import timedelta

import pytest
from botocore.client import BaseClient
from django.db.models import F

from accounts import hooks
from accounts.aws import pacing
from accounts.models import SyncRun
from accounts.tasks import sync_due_accounts
from iam import models
from tests.accounts.helpers import Calls, path_of
from tests.iam.helpers import ADMIN_ARN, allow, managed, policy, ssh_key

pytestmark = pytest.mark.iam_sync


@pytest.fixture(autouse=True)
def _only_steps_that_skip(monkeypatch):
    steps = {name: hooks.SYNC_STEPS[name] for name in ("servers", "iam")}
    monkeypatch.setattr(hooks, "SYNC_STEPS", steps)


@pytest.fixture
def scheduled(standin, work, monkeypatch):
    # The account's turn comes only when a whole period has passed.
    monkeypatch.setattr("accounts.turns.latest", lambda account_id, every, by: by - every)

    def sync(hours_later=1.1):
        SyncRun.objects.update(created_at=F("created_at") - timedelta(hours=hours_later))
        standin.calls.clear()
        sync_due_accounts.call_local()
        work()
        assert set(SyncRun.objects.values_list("status", flat=True)) == {"done"}

    return sync


@pytest.fixture
def member(standin, connect):
    standin.add_account("222222222222")
    return connect("222222222222")


@pytest.mark.slow
@pytest.mark.parametrize("when", ["six hours later", "asked"])
def test_access_is_read_every_time_and_the_rest_later(
    standin, member, scheduled, api, work, monkeypatch, when
):
    monkeypatch.setattr("iam.sync.skipping._LONGEST_READING", timedelta(0))
    iam, ann = standin.client(member.account_id, "iam"), {"UserName": "ann"}
    iam.create_user(**ann)
    iam.upload_ssh_public_key(**ann, SSHPublicKeyBody=ssh_key())
    scheduled()
    read_at = models.Store.objects.get().coverage["ssh_keys"]
    # The credential report knows nothing of these.
    iam.create_access_key(**ann)
    iam.create_login_profile(**ann, Password="a long password")
    iam.upload_ssh_public_key(**ann, SSHPublicKeyBody=ssh_key())
    scheduled()
    kinds = models.AccessKey, models.LoginProfile, models.SshPublicKey
    assert [kind.objects.count() for kind in kinds] == [1, 1, 1]
    assert models.Store.objects.get().coverage["ssh_keys"] == read_at
    assert standin.count("ec2", "DescribeInstances") == 1
    if when == "asked":
        api.post(f"{path_of(member)}sync/")
        work()
    else:
        scheduled(hours_later=5)
    assert models.SshPublicKey.objects.count() == 2
    assert {c.region for c in standin.calls if c.operation == "DescribeInstances"} == {
        "us-east-1",
        "eu-west-1",
    }


def test_a_new_user_and_what_failed_are_read_at_once(standin, member, scheduled):
    standin.fail("iam", "ListServerCertificates", "ServiceFailure")
    standin.fail("ec2", "DescribeInstances", "Unavailable", region="eu-west-1")
    scheduled()
    standin.faults.clear()
    iam = standin.client(member.account_id, "iam")
    iam.create_user(UserName="bob")
    iam.upload_ssh_public_key(UserName="bob", SSHPublicKeyBody=ssh_key())
    scheduled()
    assert not SyncRun.objects.first().is_full
    assert models.SshPublicKey.objects.count() == 1
    assert models.Store.objects.get().knows("server_certificates")
    assert standin.count("ec2", "DescribeInstances") == 2


@pytest.mark.slow
def test_awss_policies_are_fetched_only_when_another_is_attached(
    standin, member, scheduled, monkeypatch
):
    calls = Calls()
    monkeypatch.setattr(BaseClient, "_make_api_call", calls.around(BaseClient._make_api_call))

    def filters(attached):
        def answer(client, query):
            if query.get("Filter") == ["AWSManagedPolicy"]:
                return {"Policies": [managed("AdministratorAccess", policy(allow("*")), "aws")]}
            group = {"GroupName": "ops", "Arn": f"arn:aws:iam::{member.account_id}:group/ops"}
            policies = [{"PolicyArn": arn} for arn in attached]
            return {"GroupDetailList": [{**group, "AttachedManagedPolicies": policies}]}

        calls.instead["GetAccountAuthorizationDetails"] = answer
        calls.made.clear()
        scheduled()
        return [
            len(query.get("Filter", ())) for query in calls.of("GetAccountAuthorizationDetails")
        ]

    assert [filters([]), filters([ADMIN_ARN]), filters([ADMIN_ARN])] == [[0], [4, 1], [4]]
    assert models.ManagedPolicy.objects.get(store=None).arn == ADMIN_ARN


@pytest.mark.parametrize("rate", [2, 20])
def test_paced_calls_never_empty_a_bucket_of_one_seconds_calls(rate, monkeypatch):
    now = [100.0]
    clock = type("Clock", (), {})()
    clock.monotonic, clock.sleep = lambda: now[-1], lambda seconds: now.append(now[-1] + seconds)
    monkeypatch.setattr(pacing, "time", clock)
    pace = pacing.Pace(rate)
    for _ in range(100):
        pace.wait()
    assert all(number <= rate + (at - 100) * rate for number, at in enumerate(now[1:], 1))
    assert now[-1] - 100 < 100 / rate * 1.12
