from datetime import timedelta

import pytest
from django.core import serializers
from django.utils import timezone

from accounts.hooks import SYNC_STEPS
from accounts.services import lifecycle
from accountsite.standin import DENIED, EMPTY, MANAGEMENT
from iam.models import Reading, ReadingChange, ResourcePolicy, Store
from tests.iam.resources import OUTSIDER, SECRET, fill_resources, shared
from tests.people import SYSTEM

pytestmark = pytest.mark.iam_sync

SERVICES = set(ResourcePolicy.Service.values)


@pytest.fixture(autouse=True)
def _only_this_step(monkeypatch):
    step = "resource_policies"
    monkeypatch.setattr("accounts.hooks.SYNC_STEPS", {step: SYNC_STEPS[step]})


@pytest.fixture
def sync(api, work):
    def sync(account):
        path = api.post(f"aws-accounts/{account.pk}/sync/")["Location"]
        work()
        run = api.get(path).json()
        return {**run["steps"][-1], "detail": run["detail"]}

    return sync


def shown(api):
    return {each["name"]: each for each in api.results("iam/resource-policies/")}


def add_queue(standin, name, region):
    policy = {"Policy": shared("sqs:SendMessage")}
    sqs = standin.client(MANAGEMENT, "sqs", region)
    return sqs, sqs.create_queue(QueueName=name, Attributes=policy)["QueueUrl"]


def asked(standin):
    return [call for call in standin.calls if call.service in SERVICES]


@pytest.mark.slow
def test_each_service_is_read_and_a_failure_touches_nothing_else(api, standin, connect, sync):
    fill_resources(lambda service: standin.client(MANAGEMENT, service))
    standin.page_size = 1
    account = connect()
    assert sync(account)["status"] == "done"
    before = shown(api)
    assert {row["service"] for row in before.values() if OUTSIDER in str(row)} == SERVICES
    assert (before["plain"]["document"], before["plain"]["problem"]) == (None, "")
    assert OUTSIDER in str(before["Registry of us-east-1"]["document"])
    everything = [*ResourcePolicy.objects.all(), *ReadingChange.objects.all(), Store.objects.get()]
    assert SECRET not in serializers.serialize("json", everything)

    standin.fail("s3", "GetBucketPolicy", DENIED, when=lambda sent: sent["Bucket"] == "reports")
    standin.fail("secretsmanager", "ListSecrets", "InternalServiceError", message="Out of order")
    standin.fail("sns", "GetTopicAttributes", "NotFound")
    standin.fail("ecr", "DescribeRepositories", EMPTY, region="us-east-1")
    standin.client(MANAGEMENT, "s3").delete_bucket(Bucket="plain")
    step, after = sync(account), shown(api)
    assert (step["status"], step["counts"]) == ("partial", {"added": 0, "changed": 0, "removed": 1})
    assert ("Out of order" in step["error"], "stack" in str([step, after])) == (True, False)
    assert {name for name, row in after.items() if row["problem"]} == {
        "reports",
        "db",
        "news",
        "web",
        "Registry of us-east-1",
    }
    assert all(row["document"] == before[name]["document"] for name, row in after.items())

    standin.faults.clear()
    standin.client(MANAGEMENT, "s3").delete_bucket_policy(Bucket="reports")
    assert sync(account)["counts"] == {"added": 0, "changed": 1, "removed": 0}
    assert OUTSIDER in ReadingChange.objects.get(action="changed", name="reports").diff
    assert not ResourcePolicy.objects.exclude(problem="").exists()


@pytest.mark.slow
def test_a_function_s_versions_and_aliases_have_policies_of_their_own(api, account, calls, sync):
    versions = [
        {"FunctionName": "f", "Version": each, "Role": f"role-{each}"}
        for each in ("$LATEST", "1", "2")
    ]
    calls.instead.update(
        ListFunctions=lambda *_: {"Functions": versions},
        ListAliases=lambda *_: {"Aliases": [{"Name": "live"}]},
        GetPolicy=lambda _, sent: (
            {"Policy": shared("lambda:*")}
            if sent.get("Qualifier") in ("2", "live")
            else "ResourceNotFoundException"
        ),
    )
    api.put("aws-accounts/regions/", {"regions": ["us-east-1"]})
    sync(account)
    roles = {name: row["role_arn"] or "" for name, row in shown(api).items()}
    assert roles == {"f": "role-$LATEST", "f:2": "role-2", "f:live": ""}
    calls.instead["ListAliases"] = "ServiceException"
    sync(account)
    unread = {name: bool(row["problem"]) for name, row in shown(api).items()}
    assert unread == {"f": False, "f:2": False, "f:live": True}


@pytest.mark.parametrize(("is_denied", "words"), [(True, "control policy"), (False, "chosen")])
def test_a_region_left_unread_keeps_its_rows_as_not_current(
    api, standin, connect, sync, is_denied, words
):
    add_queue(standin, "far", "eu-west-1")
    sqs, near = add_queue(standin, "near", "us-east-1")
    sync(account := connect())
    sqs.delete_queue(QueueUrl=near)
    if is_denied:
        standin.accounts[MANAGEMENT].denied_regions.add("eu-west-1")
    else:
        api.put("aws-accounts/regions/", {"regions": ["us-east-1"]})
    standin.calls.clear()
    step = sync(account)
    assert (step["status"], step["detail"]) == ("done", "")
    (row,) = shown(api).values()
    assert (row["name"], words in row["problem"], bool(row["document"])) == ("far", True, True)
    assert sum(call.region == "eu-west-1" for call in asked(standin)) == (2 if is_denied else 0)


def test_the_schedule_reads_them_daily(standin, connect, work):
    def scheduled():
        standin.calls.clear()
        lifecycle.sync(SYSTEM, account)
        work()
        return len(asked(standin))

    account = connect()
    assert (scheduled(), scheduled()) == (1 + 7 * len(account.enabled_regions), 0)
    Reading.objects.update(created_at=timezone.now() - timedelta(days=1))
    assert scheduled() > 0
