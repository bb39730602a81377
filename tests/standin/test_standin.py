"""The stand-in behaves as AWS is documented to."""

import json
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from botocore.config import Config
from botocore.exceptions import ClientError

from accountsite.standin import (
    DENIED,
    MANAGEMENT,
    THROTTLED,
    calls,
    large,
    shapes,
    templates,
)
from accountsite.standin.process import Process
from iam.models import IamRole, SsoAssignment

MEMBER = "222222222222"
DOCUMENT = {
    "Version": "2012-10-17",
    "Statement": [{"Effect": "Allow", "Principal": "*", "Action": "*", "Resource": "*"}],
}


def client_with(url, keys, service, region="us-east-1"):
    return shapes.SESSION.create_client(
        service,
        region,
        endpoint_url=url,
        aws_access_key_id=keys[0],
        aws_secret_access_key=keys[1],
        config=Config(retries={"total_max_attempts": 1}),
    )


@pytest.fixture
def caller(standin):
    standin.add_account(MEMBER)
    return lambda service, account=MANAGEMENT, region="us-east-1": client_with(
        standin.url, standin.keys(account), service, region
    )


def refusal(call, **params):
    with pytest.raises(ClientError) as raised:
        call(**params)
    return {**raised.value.response, **raised.value.response["Error"]}


@pytest.mark.slow
@pytest.mark.iam_sync
@pytest.mark.parametrize("template", ["current", "released"])
def test_a_generated_organisation_is_synced_through_small_and_empty_pages(
    standin, connect, api, work, template
):
    large.fill(standin, accounts=3, people=5, permission_sets=3, assignments=12)
    standin.page_size, standin.empty_pages = 2, True
    api.post(f"aws-accounts/{connect(template=template).pk}/sync/")
    work()
    assert (SsoAssignment.objects.count(), IamRole.objects.count()) == (12, 3)


def test_a_role_needs_its_external_id_and_allows_only_its_template(standin):
    arn = standin.deploy_role(MANAGEMENT, templates.released(), "right")
    sts = client_with(standin.url, ("server", "secret"), "sts")
    asked = {"RoleArn": arn, "RoleSessionName": "test"}
    assert refusal(sts.assume_role, **asked, ExternalId="wrong")["Code"] == "AccessDenied"
    given = sts.assume_role(**asked, ExternalId="right")["Credentials"]
    iam = client_with(standin.url, (given["AccessKeyId"], given["SecretAccessKey"]), "iam")
    assert iam.list_users()["Users"] == []
    assert "iam:CreateUser" in refusal(iam.create_user, UserName="ann")["Message"]


def test_each_account_has_its_own_resources_and_they_are_paged(standin, caller):
    s3, sqs = standin.client(MEMBER, "s3"), standin.client(MEMBER, "sqs")
    for name in ("one", "two"):
        standin.client(MEMBER, "iam").create_user(UserName=name)
        standin.client(MEMBER, "sns").create_topic(Name=name)
        sqs.create_queue(QueueName=name)
        s3.create_bucket(Bucket=name)
    s3.put_bucket_policy(Bucket="one", Policy=json.dumps(DOCUMENT))
    standin.page_size, standin.empty_pages = 1, True
    for service, call, key, size in [
        ("iam", "list_users", "Users", None),
        ("s3", "list_buckets", "Buckets", None),
        ("sns", "list_topics", "Topics", None),
        ("sqs", "list_queues", "QueueUrls", 10),
    ]:
        for account, sizes in [(MEMBER, [0, 1, 0, 1]), (MANAGEMENT, [0, 0])]:
            paginator = caller(service, account).get_paginator(call)
            pages = paginator.paginate(PaginationConfig={"PageSize": size})
            assert [len(page[key]) for page in pages] == sizes
    assert "NextToken" not in caller("sqs", MEMBER).list_queues()
    s3 = caller("s3", MEMBER)
    assert json.loads(s3.get_bucket_policy(Bucket="one")["Policy"]) == DOCUMENT
    assert refusal(s3.get_bucket_policy, Bucket="two")["Code"] == "NoSuchBucketPolicy"
    assert (standin.calls[-1].operation, standin.calls[-1].error) == (
        "GetBucketPolicy",
        "NoSuchBucketPolicy",
    )


def test_who_may_read_identity_center_and_where(standin, caller):
    center = standin.enable_identity_center("eu-west-1", replicas=["us-east-1"])
    arn, here = center.add_permission_set("Admin"), {"InstanceArn": center.arn}
    replica, member = caller("sso-admin"), caller("sso-admin", MEMBER, "eu-west-1")
    assert replica.list_instances()["Instances"][0]["PrimaryRegion"] == "eu-west-1"
    assert refusal(replica.list_permission_sets, **here)["Code"] == "ValidationException"
    assert refusal(member.list_permission_sets, **here)["Code"] == "AccessDeniedException"
    center.delegates.add(MEMBER)
    assert member.list_permission_sets(**here)["PermissionSets"] == [arn]
    ann = {"PrincipalId": center.add_user("ann"), "PrincipalType": "USER"}
    found = refusal(member.list_account_assignments_for_principal, **here, **ann)
    assert found["Code"] == "AccessDeniedException"
    center.replicas, standin.accounts[MEMBER].regions = [], ["us-east-1"]
    assert len(replica.list_instances(RegionScope="ALL_REGIONS")["Instances"]) == 1
    assert caller("sso-admin", MEMBER).list_instances(RegionScope="ALL_REGIONS")["Instances"] == []


def test_assignments_take_effect_late_and_the_role_follows_them(standin, caller):
    center, admin = standin.enable_identity_center(), caller("sso-admin")
    here, iam = {"InstanceArn": center.arn}, caller("iam", MEMBER)
    asked = {
        **here,
        "TargetId": MEMBER,
        "TargetType": "AWS_ACCOUNT",
        "PermissionSetArn": center.add_permission_set("Admin"),
        "PrincipalType": "USER",
        "PrincipalId": center.add_user("ann"),
    }

    def change(call, kind):
        key = f"AccountAssignment{kind}"
        query = {**here, f"{key}RequestId": call(**asked)[f"{key}Status"]["RequestId"]}
        assert refusal(call, **asked)["Code"] == "ConflictException"
        describe = getattr(admin, f"describe_account_assignment_{kind.lower()}_status")
        assert describe(**query)[f"{key}Status"]["Status"] == "IN_PROGRESS"
        status = describe(**query)[f"{key}Status"]["Status"]
        return status, [role["RoleName"] for role in iam.list_roles()["Roles"]]

    status, (first,) = change(admin.create_account_assignment, "Creation")
    assert (status, first[:21]) == ("SUCCEEDED", "AWSReservedSSO_Admin_")
    assert change(admin.create_account_assignment, "Creation") == ("SUCCEEDED", [first])
    assert change(admin.delete_account_assignment, "Deletion") == ("SUCCEEDED", [])
    assert change(admin.delete_account_assignment, "Deletion") == ("FAILED", [])
    assert change(admin.create_account_assignment, "Creation")[1] not in ([], [first])
    center.late_failures[MEMBER] = "The quota of roles is full."
    assert change(admin.delete_account_assignment, "Deletion")[0] == "FAILED"
    failed = admin.list_account_assignment_deletion_status(**here, Filter={"Status": "FAILED"})
    assert len(failed["AccountAssignmentsDeletionStatus"]) == 2


def test_memberships_and_entitlements(standin, caller):
    center, store = standin.enable_identity_center(), caller("identitystore")
    ann, group = center.add_user("ann"), center.add_group("Admins")
    here = {"IdentityStoreId": center.store_id}
    asked = {**here, "GroupId": group, "MemberId": {"UserId": ann}}
    id = store.create_group_membership(**asked)["MembershipId"]
    assert refusal(store.create_group_membership, **asked)["Reason"].startswith("UNIQUENESS")
    assert store.get_group_membership_id(**asked)["MembershipId"] == id
    store.delete_group_membership(**here, MembershipId=id)
    assert store.list_group_memberships(**here, GroupId=group)["GroupMemberships"] == []

    center.add_entitlement(ann, f"arn:aws:iam::{MEMBER}:role/Support")
    access = caller("account-access")
    named = {"applicationArn": access.list_applications()["applications"][0]["applicationArn"]}
    assert access.get_application(**named)["status"] == "ACTIVE"
    for account, count in [(MEMBER, 1), (MANAGEMENT, 0)]:
        found = access.list_entitlements(**named, filter={"principalRole": {"account": account}})
        assert len(found["entitlements"]) == count


def test_events_are_kept_for_90_days_and_come_newest_first(standin, caller):
    center, now = standin.enable_identity_center(), datetime.now(UTC)
    for days, name in [(91, "Federate"), (5, "Federate"), (3, "Authenticate"), (1, "Federate")]:
        standin.trail.sign_in(center, "id", MEMBER, "Admin", now - timedelta(days), name)
    asked = {"LookupAttributes": [{"AttributeKey": "EventName", "AttributeValue": "Federate"}]}
    events = caller("cloudtrail").lookup_events(**asked)["Events"]
    assert [(now - each["EventTime"]).days for each in events] == [1, 5]
    assert caller("cloudtrail", MEMBER).lookup_events(**asked)["Events"] == []


@pytest.mark.parametrize(
    ("service", "call", "denied", "throttled"),
    [
        ("iam", "list_users", "AccessDenied", "Throttling"),
        ("ec2", "describe_instances", "UnauthorizedOperation", "RequestLimitExceeded"),
        ("s3", "list_buckets", "AccessDenied", "SlowDown"),
        ("kms", "list_keys", "AccessDeniedException", "ThrottlingException"),
        ("lambda", "list_functions", "AccessDeniedException", "TooManyRequestsException"),
    ],
)
def test_errors_come_in_each_protocol(standin, caller, service, call, denied, throttled):
    call = getattr(caller(service), call)
    standin.fail(service, "*", DENIED, account=MEMBER)
    standin.fail(service, "*", DENIED, after=1, times=1)
    standin.fail(service, "*", THROTTLED, "Slow <down>", after=1, times=1)
    call()
    assert refusal(call)["Code"] == denied
    assert refusal(call)["Error"].items() >= {"Code": throttled, "Message": "Slow <down>"}.items()
    call()
    assert [each.error for each in standin.calls] == ["", denied, throttled, ""]


def test_reasons_denied_regions_rate_limits_and_latency(standin, caller, monkeypatch):
    standin.fail("sso-admin", "*", "ValidationException", Reason="KMS_DisabledException")
    assert refusal(caller("sso-admin").list_instances)["Reason"] == "KMS_DisabledException"
    standin.accounts[MEMBER].denied_regions = {"eu-west-1"}
    denied = refusal(caller("kms", MEMBER, "eu-west-1").list_keys)
    assert "explicit deny in a service control policy" in denied["Message"]

    waits, kms = [], caller("kms")
    monkeypatch.setattr(time, "sleep", waits.append)
    standin.rate_limits, standin.latency = {"kms": 1}, 0.05
    kms.list_keys()
    assert refusal(kms.list_keys)["Code"] == "ThrottlingException"
    caller("kms", MEMBER).list_keys()
    assert waits == [0.05] * 3


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        ({"Rots": []}, "has no member Rots"),
        ({"Roots": [{"Name": 1}]}, "Name is not a string"),
        ({"Roots": [{"Id": "root"}]}, "Id cannot be 'root'"),
        ({"Roots": [{"PolicyTypes": [{"Status": "ON"}]}]}, "Status cannot be 'ON'"),
    ],
)
def test_a_reply_that_breaks_its_shape_is_not_sent(standin, caller, monkeypatch, reply, said):
    monkeypatch.setitem(calls.OPERATIONS, ("organizations", "ListRoots"), lambda *_: reply)
    refusal(caller("organizations").list_roots)
    assert said in standin.mistakes.pop()


def test_it_runs_in_a_process_of_its_own():
    with Process(accounts=30, people=50, permission_sets=5, assignments=200) as process:
        process.deploy_roles(None, None)
        sts = client_with(process.url, ("server", "secret"), "sts")
        for account in (process.account_ids[29], "000000000000"):
            asked = {"RoleArn": f"arn:aws:iam::{account}:role/AccountsiteRole"}
            with suppress(ClientError):
                sts.assume_role(**asked, RoleSessionName="test")
        assert process.counts(reset=True) == {"sts:AssumeRole": 2, "sts:AssumeRole AccessDenied": 1}
        assert process.counts() == {}
