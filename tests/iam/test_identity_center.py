"""Identity Center and the organisation, read from the stand-in on good days and bad."""

import io

import openpyxl
import pytest
from botocore.client import BaseClient

from accounts.hooks import SYNC_STEPS
from accountsite.standin import DENIED, EMPTY, MANAGEMENT
from iam import models
from iam.models import Store
from iam.services import subjects
from iam.sync.organization import NOT_ALLOWED
from tenants.site import admin_url
from tests.iam.helpers import deny, policy

pytestmark = pytest.mark.iam_sync

ANN, MEMBER, FAR = "ann@acme.example", "222222222222", "eu-west-1"
RCP = "RESOURCE_CONTROL_POLICY"


@pytest.fixture
def sync(api, standin, connect, work, monkeypatch):
    """Runs one step of an account's sync, and leaves IAM itself unread."""
    steps, accounts = dict(SYNC_STEPS), {}
    monkeypatch.setattr("iam.sync.reading.IamReader.read", lambda self: self.snapshot)
    standin.add_account(MEMBER, "Sandbox")

    def sync(account_id=MANAGEMENT, step="identity_center", **more):
        SYNC_STEPS.clear()
        SYNC_STEPS[step] = steps[step]
        if account_id not in accounts:
            accounts[account_id] = connect(account_id, **more)
        standin.calls.clear()
        path = api.post(f"aws-accounts/{accounts[account_id].pk}/sync/")["Location"]
        work()
        return api.get(path).json()["steps"][-1]

    yield sync
    SYNC_STEPS.clear()
    SYNC_STEPS.update(steps)


def enable(standin, **where):
    center = standin.enable_identity_center(**where)
    group = center.add_group("devs", [center.add_user(ANN)])
    center.assign(MEMBER, center.add_permission_set("Developer", "PT1H30M"), group)
    return center


def mirror(account_id=MANAGEMENT):
    return Store.objects.get(account_id=account_id)


def assignments():
    return sorted(models.SsoAssignment.objects.values_list("name", flat=True))


def instead(monkeypatch, operation, change):
    """`change` answers one operation. It is given a function that asks the stand-in."""
    real = BaseClient._make_api_call

    def call(client, name, query):
        if name != operation:
            return real(client, name, query)
        return change(lambda **other: real(client, name, {**query, **other}))

    monkeypatch.setattr(BaseClient, "_make_api_call", call)


@pytest.mark.slow
def test_a_failed_read_loses_no_row_finding_or_evidence(api, admin, standin, sync):
    def evidence():
        sheet = openpyxl.load_workbook(io.BytesIO(api.get(f"{path}export/").getvalue()))["Grants"]
        return next(row[-1] for row in sheet.values if row[0] == ANN)

    enable(standin)
    sync()
    made = api.create("review-campaigns/", name="Q1", account_ids=[MEMBER], reviewers=[admin.pk])
    path = f"review-campaigns/{made['id']}/"
    items = [each["id"] for each in api.results("review-items/")]
    api.post(f"{path}decide/", {"items": items, "decision": "revoke"})
    api.post(f"{path}apply/")
    missing, no_key = "ResourceNotFoundException", "KMS_NotFoundException"
    for service, operation, code, reason in [
        ("sso-admin", "ListPermissionSets", "ValidationException", "KMS_DisabledException"),
        ("sso-admin", "ListPermissionSets", "AccessDeniedException", "KMS_AccessDeniedException"),
        ("sso-admin", "ListPermissionSets", "ValidationException", ""),
        ("sso-admin", "DescribePermissionSet", missing, no_key),
        ("sso-admin", "ListAccountAssignments", missing, ""),
        ("sso-admin", "ListInstances", EMPTY, ""),
        ("sso-admin", "ListAccountsForProvisionedPermissionSet", EMPTY, ""),
        ("identitystore", "ListGroupMemberships", missing, ""),
        ("identitystore", "ListUsers", EMPTY, ""),
    ]:
        standin.faults.clear()
        standin.fail(service, operation, code, **({"Reason": reason} if reason else {}))
        if "Provisioned" in operation:
            standin.fail(service, "ListAccountAssignmentsForPrincipal", DENIED)
        step = sync()
        assert (step["status"], step["counts"]["removed"]) == ("partial", 0), operation
        assert operation in step["error"]
        assert reason in step["error"]
        (finding,) = api.results("findings/", kind="revoked_access")
        assert finding["status"] == "unknown"
    assert evidence() == "To be removed in AWS."
    for page in ("people/joiner@acme.example/", f"people/{ANN}/offboard/"):
        assert "ListUsers" in api.get(page).json()["unknown"][MANAGEMENT][-1]
    assert "ListUsers" in api.get("people/joiner@acme.example/offboard/").json()["detail"]


@pytest.mark.parametrize(
    ("operation", "key"), [("ListInstances", "Instances"), ("ListUsers", "Users")]
)
def test_an_empty_list_that_aws_contradicts_is_not_believed(
    standin, sync, monkeypatch, operation, key
):
    enable(standin)
    sync()
    instead(monkeypatch, operation, lambda ask: {key: []})
    assert (sync()["status"], len(assignments())) == ("partial", 1)
    assert not mirror().knows("identity_center")


@pytest.mark.slow
def test_what_was_really_deleted_goes(standin, sync, monkeypatch):
    def delete_after_listing(ask):
        reply = ask()
        center.permission_sets.pop(doomed, None)
        return reply

    center = enable(standin)
    doomed = center.add_permission_set("Old")
    sync()
    instead(monkeypatch, "ListPermissionSets", delete_after_listing)
    assert (sync()["status"], models.PermissionSet.objects.get().name) == ("done", "Developer")
    standin.identity_center = None
    assert (sync()["status"], assignments(), mirror().identity_center) == ("done", [], {})


@pytest.mark.parametrize("is_old_endpoint", [False, True])
def test_a_replica_does_not_hide_the_primary(standin, sync, monkeypatch, is_old_endpoint):
    def as_an_old_endpoint(ask):
        listed = ask(RegionScope="CURRENT_REGION")["Instances"]
        return {"Instances": [{**each, "PrimaryRegion": "", "Regions": []} for each in listed]}

    enable(standin, region=FAR, replicas=["us-east-1"])
    if is_old_endpoint:
        instead(monkeypatch, "ListInstances", as_an_old_endpoint)
    assert (sync()["status"], len(assignments())) == ("done", 1)
    assert mirror().identity_center["region"] == FAR
    assert standin.count("sso-admin", "ListInstances") == (2 if is_old_endpoint else 1)


def test_a_member_that_sees_no_instance_does_not_know(standin, sync):
    enable(standin, region=FAR)
    standin.accounts[MEMBER].regions = ["us-east-1"]
    standin.add_account_instance(MEMBER, "us-east-1")
    assert sync(MEMBER)["status"] == "done"
    assert mirror(MEMBER).why_unknown("identity_center") == NOT_ALLOWED


def test_a_member_spends_two_calls_on_each(standin, sync):
    def spent(step):
        assert sync(MEMBER, step)["status"] == "done"
        return sum(each.service in ("organizations", "sso-admin") for each in standin.calls)

    spent("identity_center")
    assert spent("identity_center") == 2
    enable(standin, region=FAR)
    assert (spent("identity_center"), spent("iam")) == (2, 2)


def test_a_delegate_that_is_refused_says_so(standin, sync):
    center = enable(standin)
    center.delegates.add(MEMBER)
    sync(MEMBER)
    center.delegates.clear()
    assert ("ListPermissionSets" in sync(MEMBER)["error"], len(assignments())) == (True, 1)


@pytest.mark.slow
def test_assignments_are_read_the_cheaper_way(standin, sync):
    def calls():
        assert sync()["status"] == "done"
        names = ("ListAccountAssignments", "ListAccountAssignmentsForPrincipal")
        return [standin.count("sso-admin", name) for name in names]

    center = enable(standin)
    assert calls() == [1, 0]
    (ann,), (devs,) = center.users, center.groups
    for name in "ABC":
        center.assign(MANAGEMENT, center.add_permission_set(name), devs if name == "A" else ann)
    assert (calls(), len(by_principal := assignments())) == ([0, 2], 4)
    standin.fail("sso-admin", "ListAccountAssignmentsForPrincipal", DENIED)
    assert (calls(), assignments()) == ([4, 1], by_principal)


def test_session_durations_are_shown(api, web, standin, sync):
    enable(standin)
    standin.page_size, standin.empty_pages = 1, True
    sync()
    assert api.results("iam/identity-center/permission-sets/")[0]["session_duration"] == 5400
    assert "1 hour 30 minutes" in web.get(admin_url(models.PermissionSet)).text


@pytest.mark.slow
def test_a_failed_read_leaves_the_tree_and_its_policies(api, web, standin, sync):
    def binding():
        levels = subjects.scp_levels(MEMBER, mirror())
        return {each.name for level in levels for each in level.policies}

    organization = standin.organization
    organization.parents[MEMBER] = unit = organization.add_unit("Sandbox")
    organization.add_policy("NoS3", policy(deny("s3:*")), [unit])
    organization.add_policy("NoSqs", policy({**deny("sqs:*"), "Principal": "*"}), [unit], RCP)
    sync(step="iam")
    (rcp,) = api.results("iam/resource-control-policies/", search="NoSqs")
    assert (rcp["targets"], binding()) == ([unit], {"NoS3", "FullAWSAccess"})
    assert mirror().organization["names"][MEMBER] == "Sandbox"
    assert "2 resource control policies" in web.get(admin_url(mirror())).text

    for operation, code in [
        ("ListAccountsForParent", "ParentNotFoundException"),
        ("ListAccountsForParent", EMPTY),
        ("DescribePolicy", "PolicyNotFoundException"),
        ("DescribeOrganization", "AWSOrganizationsNotInUseException"),
    ]:
        standin.faults.clear()
        standin.fail("organizations", operation, code)
        step = sync(step="iam")
        assert (step["counts"].get("removed"), operation in step["error"]) == (0, True)
        assert binding() == {"NoS3", "FullAWSAccess"}
    assert "as last read" in subjects.caveats([(mirror(), mirror())])[-1]

    standin.faults.clear()
    standin.fail("organizations", "ListPolicies", DENIED, when=lambda query: query["Filter"] == RCP)
    assert sync(step="iam")["counts"]["removed"] == 0
    assert (mirror().knows("scps"), mirror().knows("rcps")) == (True, False)


def test_a_session_duration_may_be_a_number_or_missing(standin, sync, monkeypatch):
    def change(ask):
        found = ask()["PermissionSet"]
        del found["SessionDuration"]
        return {"PermissionSet": found | given[found["Name"]]}

    given = {"Developer": {"SessionDuration": 3600}, "Other": {}}
    enable(standin).add_permission_set("Other")
    instead(monkeypatch, "DescribePermissionSet", change)
    sync()
    assert [each.session_duration for each in models.PermissionSet.objects.all()] == [3600, None]


def test_a_run_gives_each_distinct_reason(standin, sync):
    enable(standin)
    sync()
    standin.fail("sso-admin", "ListInstances", "ValidationException", "Near", region="us-east-1")
    standin.fail("sso-admin", "ListInstances", "ValidationException", "Far", region=FAR)
    error = sync()["error"]
    assert ("Near" in error, "Far" in error) == (True, True)
