"""Access that ends with its mapping, with no plan."""

from datetime import timedelta

import pytest
from django.core.exceptions import PermissionDenied, ValidationError
from django.utils import timezone

from accountsite.standin import MANAGEMENT
from iam.models import SsoAssignment
from mappings.models import UserMapping
from provisioning import tasks  # noqa: F401
from provisioning.models import Assignment, Change, ProvisioningSettings
from provisioning.services import assignments, following, restoring
from provisioning.services.statuses import status_of
from reviews.models import CampaignItem
from tenants.access.actor import Actor
from tenants.services import purging
from tests.people import SYSTEM, add_person, audited
from tests.provisioning.helpers import ANN, BOB, CAT, PROD

HELD = {(ANN, PROD, "Admin")}


def after(**length):
    return (timezone.now() + timedelta(**length)).isoformat()


def overdue(org):
    return org.api.results("findings/?kind=overdue_revocation&status=open")


def later(org, **length):
    org.worker.time.skip(**length)
    org.worker.tick()
    return org.held()


@pytest.fixture
def granted(org):
    """Ann's mapping, which ends in an hour."""
    org.provision()
    mapping = org.map(ANN, valid_to=after(hours=1))
    org.converge()
    assert org.held() == HELD
    return f"mappings/{mapping['id']}/"


def test_access_goes_within_a_minute_of_its_end_and_someone_elses_stays(org):
    org.provision()
    org.assign(BOB)
    for who in (ANN, BOB, "Team"):
        org.map(who, valid_to=after(minutes=10))
    org.converge()
    assert len(later(org, minutes=7)) == 3
    org.worker.tick(3)
    assert org.held() == {(BOB, PROD, "Admin")}
    assert (overdue(org), audited("assignment.revoked").count()) == ([], 2)


@pytest.mark.slow
def test_it_stays_until_the_last_mapping_that_covers_it_ends(org, granted):
    org.map(ANN, level="", valid_to=after(hours=2))
    org.map(CAT, valid_to=after(hours=1))
    org.converge()
    org.map("Team", valid_to=after(hours=2))
    assert later(org, minutes=61) == {*HELD, (CAT, PROD, "Admin")}
    assert later(org, hours=1) == set()


@pytest.mark.slow
def test_a_deleted_mapping_waits_for_a_plan_or_its_date(org, granted):
    org.api.delete(granted)
    assert later(org) == HELD
    assert later(org, hours=1) == set()


@pytest.mark.slow
def test_an_old_expiry_does_not_let_a_deletion_skip_the_plan(org, granted):
    successor = org.map(ANN, level="")
    org.worker.time.skip(hours=2)
    org.api.delete(f"mappings/{successor['id']}/")
    assert later(org) == HELD


@pytest.mark.slow
def test_a_mapping_shortened_into_the_past_ends_now(org, granted):
    successor = org.map(ANN, level="")
    org.api.delete(granted)
    org.api.patch(f"mappings/{successor['id']}/", {"valid_to": after(days=-3)})
    assert overdue(org) == []
    assert later(org) == set()


@pytest.mark.slow
@pytest.mark.parametrize("how", ["offboarded", "disabled", "mapping", "identity_center"])
def test_a_departure_or_a_campaign_needs_no_plan(org, acme, admin, granted, how):
    if how == "offboarded":
        org.api.post(f"people/{ANN}/offboard/")
    elif how == "disabled":
        org.api.patch(f"users/{add_person(acme, ANN).pk}/", {"status": "disabled"})
    else:
        campaign = org.api.create(
            "review-campaigns/", name="Q4", account_ids=[PROD], reviewers=[admin.pk]
        )
        url = f"review-campaigns/{campaign['id']}/"
        assert CampaignItem.objects.filter(source=how).update(decision="revoke") == 1
        assert org.api.post(f"{url}apply/").status_code == 200
    assert later(org) == set()


@pytest.mark.slow
def test_someone_who_leaves_the_directory_loses_what_we_granted(org, granted):
    org.api.create("directories/")
    org.sync()
    assert later(org) == HELD
    org.center.users[org.ids[ANN]]["UserStatus"] = "DISABLED"
    org.sync()
    assert (later(org), audited("directory.person_left").count()) == (set(), 1)


@pytest.mark.slow
def test_protected_access_stays_until_its_protection_ends(org, admin, granted):
    row = assignments.protect(Actor(admin), Assignment.objects.get(), True)
    with pytest.raises(ValidationError, match="is protected"):
        assignments.revoke(Actor(admin), row)
    assert (later(org, hours=2), overdue(org)) == (HELD, [])
    assignments.protect(Actor(admin), row, False)
    assert later(org) == set()


@pytest.mark.slow
def test_adopted_access_follows_only_the_ends_that_come_after(org, admin):
    org.provision()
    for who, hours in ((ANN, -1), (BOB, 1)):
        org.assign(who)
        org.map(who, valid_to=after(hours=hours))
    org.sync()
    for seen in SsoAssignment.objects.all():
        assignments.adopt(Actor(admin), assignments.of_mirror(Actor(admin), seen))
    assert later(org, hours=2) == HELD
    assert audited("assignment.adopted").count() == 2


@pytest.mark.slow
def test_a_stopped_worker_is_a_critical_finding_until_it_catches_up(org, granted):
    org.worker.time.skip(hours=3)
    org.worker.lose_queue()
    [finding] = overdue(org)
    assert (finding["severity"], finding["email"]) == ("critical", ANN)
    assert "worker is running" in finding["evidence"]
    assert (later(org), overdue(org)) == (set(), [])


@pytest.mark.slow
def test_a_refused_revocation_is_a_finding_and_is_tried_again(org, granted):
    org.standin.fail("sso-admin", "DeleteAccountAssignment", "AccessDeniedException", times=2)
    assert later(org, hours=1) == HELD
    assert "The last try" in overdue(org)[0]["evidence"]
    org.worker.tick(2)
    assert (org.held(), overdue(org)) == (set(), [])


@pytest.mark.slow
def test_an_account_that_is_no_longer_provisioned_is_left_alone(org, granted):
    org.map(BOB, valid_from=after(hours=1))
    org.converge()
    url = f"provisioned-accounts/{org.api.results('provisioned-accounts/')[0]['id']}/"
    assert org.api.patch(url, {"account_id": MANAGEMENT}).status_code == 400
    org.api.delete(url)
    assert (later(org, hours=2), overdue(org)) == (HELD, [])
    assert Change.objects.get(email=BOB).state == "skipped"


@pytest.mark.slow
def test_after_a_restore_only_later_ends_are_followed(org, granted):
    org.map(BOB, valid_to=after(hours=3))
    org.map(CAT, valid_from=after(hours=1))
    org.converge()
    org.worker.time.skip(hours=2)
    assert restoring.stop_stale_work()
    assert later(org) == {*HELD, (BOB, PROD, "Admin")}
    assert later(org, hours=2) == HELD


@pytest.mark.slow
def test_an_authorized_mapping_is_granted_at_its_start_and_can_be_released(org, admin):
    org.provision()
    mapping = UserMapping.objects.get(pk=org.map(ANN, valid_from=after(hours=1))["id"])
    first, again = (following.authorize(Actor(admin), mapping) for _ in range(2))
    assert (first, later(org), status_of(mapping).state) == (again, set(), "waiting")
    assert (later(org, hours=1), status_of(mapping).state) == (HELD, "confirmed")
    mapping = following.release(Actor(admin), mapping)
    assert status_of(mapping).state == "revoking"
    assert later(org) == set()
    status = status_of(mapping)
    assert status.state == "gone" and status.usable_until > timezone.now()


@pytest.mark.slow
def test_authorizing_grants_nothing_that_a_plan_would_not(org, acme, admin):
    def authorize(*args):
        mapping = UserMapping.objects.get(pk=org.map(*args)["id"])
        following.authorize(Actor(admin), mapping)
        return status_of(mapping)

    org.provision(), org.provision(MANAGEMENT), org.assign("Team")
    add_person(acme, BOB, status="disabled")
    for args, why in [
        ((ANN, MANAGEMENT), "management account"),
        ((ANN, "4" * 12), "not provisioned"),
        ((ANN, PROD, ""), "no level"),
        ((ANN, PROD, "Nothing"), "no permission set"),
        (("dan@acme.example",), "no user"),
        ((BOB,), "disabled"),
    ]:
        with pytest.raises(ValidationError, match=why):
            authorize(*args)
    assert authorize(CAT).state == "confirmed"
    ProvisioningSettings.objects.update_or_create(
        client=acme, defaults={"needs_second_admin": True}
    )
    with pytest.raises(PermissionDenied, match="Another admin"):
        authorize(ANN)
    org.worker.tick()
    assert org.writes() == []


@pytest.mark.slow
def test_purging_a_client_takes_its_ledger_and_leaves_aws_alone(org, acme, granted):
    acme.status = "suspended"
    acme.save()
    purging.purge(SYSTEM, acme, acme.name)
    assert (later(org, hours=2), Assignment.objects.count(), Change.objects.count()) == (HELD, 0, 0)
