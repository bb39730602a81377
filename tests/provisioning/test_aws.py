"""The calls that provisioning makes, its fresh readings, and the mirror that follows a change."""

import boto3
import pytest
from django.utils import timezone

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from accountsite.standin import DENIED, EMPTY, LOST, MALFORMED, MANAGEMENT, THROTTLED
from iam.models import Reading, SsoAssignment, Store
from iam.services import mirrors
from iam.sync.readers import READERS
from provisioning.aws.center import Absent, Center, NoAnswer, Refused, TryAgain
from provisioning.models import Assignment, AssignmentKey, Change
from provisioning.services import mirror, reading
from reviews.models import RefreshRequest
from tenants.access.actor import Actor
from tests.accounts.helpers import add_account
from tests.provisioning.helpers import ANN, BOB, CAT, DEV, PROD

pytestmark = pytest.mark.iam_sync


def key_of(org, who=ANN, account=PROD, level="Admin"):
    kind = "USER" if "@" in who else "GROUP"
    return AssignmentKey(org.center.arn, account, org.sets[level], kind, org.ids[who])


def read(acme, *accounts):
    (found,) = reading.read_afresh(Actor(system="test"), acme.pk, accounts)
    return found


def test_only_provisionings_connection_may_write(org):
    with (
        pytest.raises(RuntimeError, match="not declared"),
        Connection(org.management).to("sso-admin") as admin,
    ):
        admin.create_account_assignment()
    assert org.writes() == []


def test_a_write_is_sent_once_and_its_failure_is_sorted(org, acme, standin):
    center, key = Center(acme.pk, org.center.arn), key_of(org)
    for code, expected in {
        THROTTLED: TryAgain,
        "ConflictException": TryAgain,
        "InternalServerException": NoAnswer,
        EMPTY: NoAnswer,
        MALFORMED: NoAnswer,
        DENIED: Refused,
        "ValidationException": Refused,
        "ResourceNotFoundException": Absent,
    }.items():
        fault = standin.fail("sso-admin", "DeleteAccountAssignment", code)
        with pytest.raises(expected) as raised:
            center.delete(key)
        assert (raised.type, fault.hits) == (expected, 1)
        standin.faults.clear()
    absent = center.status("revoke", center.delete(key).id)
    assert absent.has_failed and "404" in absent.failure_reason

    org.center.seconds_until_done = 0
    standin.fail("sso-admin", "CreateAccountAssignment", LOST)
    with pytest.raises(NoAnswer):
        center.create(key)
    assert center.is_assigned(key)

    for code in (EMPTY, "ResourceNotFoundException"):
        standin.fail("sso-admin", "ListAccountAssignments", code, times=1)
        with pytest.raises(NoAnswer):
            center.is_assigned(key)
    sent = len(org.writes())
    with pytest.raises(Refused, match="management account"):
        center.create(key_of(org, account=MANAGEMENT))
    assert len(org.writes()) == sent


@pytest.mark.slow
def test_whichever_role_has_the_option_writes(org, acme, connect, read_center, standin):
    standin.fail("sso-admin", "CreateAccountAssignment", DENIED, account=MANAGEMENT)
    with pytest.raises(Refused, match=f"{MANAGEMENT} from the template with provisioning"):
        Center(acme.pk, org.center.arn).create(key_of(org))

    org.center.delegates.add(DEV)
    read_center(connect(DEV, "provisioning"))
    center = Center(acme.pk, org.center.arn)
    for who in (ANN, BOB):
        assert center.status("grant", center.create(key_of(org, who)).id).has_succeeded
    assert [each.account for each in org.writes()[1:]] == [MANAGEMENT, DEV, DEV]


@pytest.mark.parametrize(
    "accounts",
    [0, pytest.param(3, marks=pytest.mark.slow), pytest.param(60, marks=pytest.mark.slow)],
    ids=["each pair", "provisioned", "by principal"],
)
def test_a_reading_is_fresh_and_of_the_accounts_asked_for(org, acme, standin, accounts):
    others = [
        standin.add_account(str(400_000_000_000 + n)).id for n in range(60 if accounts else 0)
    ]
    for each in others[: accounts - 1]:
        org.assign(ANN, each)
    org.assign("Team", level="ReadOnly")
    org.assign(BOB, MANAGEMENT)
    standin.accounts[DEV].status = "SUSPENDED"
    found = read(acme, PROD, DEV, "555555555555", *others)
    assert found.assignments == {
        key_of(org, "Team", level="ReadOnly"),
        *(key_of(org, ANN, each) for each in others[: accounts - 1]),
    }
    assert list(found.members[org.ids["Team"]]) == [org.ids[CAT]]
    assert found.inactive == {DEV: "SUSPENDED", "555555555555": "NOT_A_MEMBER"}
    assert standin.count("sso-admin", "ListAccountAssignments") <= 6
    assert not SsoAssignment.objects.exists()


@pytest.mark.slow
def test_an_incomplete_or_empty_reading_is_refused(org, acme, standin):
    org.assign("Team")
    standin.calls.clear()
    read(acme, PROD)
    for call in {(each.service, each.operation) for each in standin.calls if each.service != "sts"}:
        fault = standin.fail(*call, EMPTY)
        with pytest.raises(AwsProblem, match=call[1]):
            read(acme, PROD)
        standin.faults.remove(fault)
    org.center.users.clear()
    with pytest.raises(AwsProblem, match="lists no users"):
        read(acme, PROD)


def test_a_look_up_reads_one_level(org, acme, standin):
    org.assign(ANN)
    org.assign(BOB, level="ReadOnly")
    org.center.delete_principal(org.ids[ANN])
    standin.calls.clear()
    found = reading.look_up(acme.pk, PROD, ["admin"])
    assert found.assignments == {key_of(org)}
    assert org.ids[ANN] not in found.users
    assert standin.count("sso-admin") == 3


def confirm(org, acme, who, is_present):
    names = {"level": "Admin", "email": who}
    row = Assignment.objects.create(client=acme, **key_of(org, who)._asdict(), **names)
    (org.assign if is_present else org.unassign)(who)
    action = "grant" if is_present else "revoke"
    Change.objects.create(
        client=acme, assignment=row, action=action, state="confirmed", ended_at=timezone.now()
    )
    mirror.note(row, is_present)


@pytest.mark.slow
def test_the_mirror_follows_at_once_and_an_older_sync_does_not_undo_that(org, acme):
    def mirrored():
        return set(SsoAssignment.objects.values_list("user__email", flat=True))

    org.assign(BOB)
    org.sync()
    store = Store.objects.get()
    older = READERS["identity_center"].read(Connection(org.management), store)
    RefreshRequest.objects.all().delete()
    new = "new@acme.example"
    org.ids[new] = org.center.add_user(new)
    confirm(org, acme, new, True)
    confirm(org, acme, BOB, False)

    assert mirrored() == {new}
    assert Store.objects.get().revision == store.revision
    assert RefreshRequest.objects.filter(account_id=PROD).exists()
    history = Reading.objects.get(source="Provisioning")
    assert (history.added, history.removed) == (2, 1)
    assert history.changes.get(action="removed").name == f"Admin in {PROD} for user {BOB}"

    mirrors.store(Actor(system="test"), acme.pk, older, "Sync")
    assert mirrored() == {new}
    org.unassign(new)
    org.sync()
    assert mirrored() == set()


@pytest.mark.slow
def test_moto_is_read_and_changed_though_it_provisions_nothing(acme, aws, read_center):
    admin = boto3.client("sso-admin", "us-east-1")
    (instance,) = admin.list_instances()["Instances"]
    arn, store = instance["InstanceArn"], instance["IdentityStoreId"]
    level = admin.create_permission_set(InstanceArn=arn, Name="Admin")["PermissionSet"]
    user = boto3.client("identitystore", "us-east-1").create_user(
        IdentityStoreId=store,
        UserName=ANN,
        DisplayName="Ann",
        Name={"GivenName": "Ann", "FamilyName": "Example"},
    )
    read_center(add_account(acme, "123456789012", status="active"))
    key = AssignmentKey(arn, PROD, level["PermissionSetArn"], "USER", user["UserId"])
    center = Center(acme.pk, arn)
    assert center.status("grant", center.create(key).id).has_succeeded
    assert center.is_assigned(key)
    assert read(acme, PROD).assignments == {key}
    assert read(acme, PROD, *(str(400_000_000_000 + n) for n in range(101))).assignments == {key}
    assert center.status("revoke", center.delete(key).id).has_succeeded
    assert not center.is_assigned(key)
    with pytest.raises(Absent):
        center.delete(key)
