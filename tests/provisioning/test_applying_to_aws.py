"""How an applied change fares when AWS or the worker has a bad day."""

from datetime import timedelta

import pytest
from django.core.cache import cache
from django.utils import timezone

from mappings.models import UserMapping
from provisioning import tasks  # noqa: F401
from provisioning.aws.center import Center
from provisioning.models import Assignment, Change
from provisioning.services import applying, picking, sending
from tenants.access.actor import Actor
from tests.provisioning.helpers import ANN, BOB, CAT, DEV, PROD

GRANTED = {(ANN, PROD, "Admin")}


class Death(BaseException):
    pass


@pytest.fixture
def plan(org):
    """It grants one assignment."""
    org.provision()
    org.mapping = org.map(ANN)
    return org.plan()


def unmap(org):
    assert org.api.delete(f"mappings/{org.mapping['id']}/").status_code == 204


def outcome(org, plan):
    (change,) = org.changes(plan)
    return change["state"], change["detail"]


def die_while_granting(org, plan, monkeypatch, is_sent):
    org.center.seconds_until_done = 100
    create = Center.create

    def die(center, key):
        if is_sent:
            create(center, key)
        raise Death

    with monkeypatch.context() as patch, pytest.raises(Death):
        patch.setattr(Center, "create", die)
        org.apply(plan)
    org.worker.lose_queue()
    assert outcome(org, plan)[0] == "sent"


@pytest.mark.slow
def test_a_late_failure_shows_the_reason_and_leaves_nothing_ours(org, plan):
    org.center.late_failures[PROD] = "Cannot exceed quota for RolesPerAccount"

    assert org.apply(plan)["detail"] == "1 change failed."

    state, detail = outcome(org, plan)
    assert state == "failed"
    assert "RolesPerAccount" in detail
    assert Assignment.objects.get().ownership == "not_ours"


@pytest.mark.slow
def test_what_someone_else_granted_after_the_plan_does_not_become_ours(org, plan):
    org.assign(ANN)
    org.apply(plan)
    unmap(org)
    org.converge()

    assert outcome(org, plan)[0] == "skipped"
    assert org.held() == GRANTED
    assert not org.writes()


@pytest.mark.parametrize("code", ["ConflictException", "InternalServerException"])
@pytest.mark.slow
def test_a_passing_error_is_retried_with_pauses(org, plan, code):
    org.standin.fail("sso-admin", "CreateAccountAssignment", code)
    assert org.apply(plan)["status"] == "running"
    assert 3 <= len(org.writes()) <= 6

    org.standin.faults.clear()
    org.worker.tick()
    assert org.reread(plan)["status"] == "done"
    assert org.held() == GRANTED


@pytest.mark.slow
def test_a_retry_is_dropped_once_its_mapping_has_gone(org, plan):
    org.standin.fail("sso-admin", "CreateAccountAssignment", "ThrottlingException")
    org.apply(plan)
    unmap(org)
    org.standin.faults.clear()
    org.worker.tick()

    assert outcome(org, plan)[0] == "skipped"
    assert org.held() == set()


@pytest.mark.slow
def test_success_is_believed_only_once_it_is_read_back(org, plan, monkeypatch):
    monkeypatch.setattr(org.center, "assign", lambda *_: None)
    org.apply(plan)
    assert outcome(org, plan)[0] == "sent"

    org.worker.tick()
    state, detail = outcome(org, plan)
    assert state == "failed"
    assert "does not list the assignment" in detail


@pytest.mark.parametrize("is_sent", [False, True])
@pytest.mark.slow
def test_after_a_crash_the_grant_is_made_once(org, plan, monkeypatch, is_sent):
    die_while_granting(org, plan, monkeypatch, is_sent)
    org.worker.tick(3)

    assert outcome(org, plan)[0] == "confirmed"
    assert len(org.center.changes) == 1
    assert Assignment.objects.get().ownership == "granted"


@pytest.mark.slow
def test_a_grant_that_arrived_unnoticed_is_ours_to_revoke(org, plan, monkeypatch):
    die_while_granting(org, plan, monkeypatch, is_sent=True)
    org.center.seconds_until_done = 45
    unmap(org)
    org.worker.tick(2)
    assert org.held() == GRANTED

    org.converge()
    assert org.held() == set()
    assert Assignment.objects.get().usable_until > timezone.now() + timedelta(minutes=55)


@pytest.mark.slow
def test_a_dead_workers_lease_is_taken_over(org, plan, acme):
    cache.set(f"sender:{acme.pk}", True, 20)
    org.api.post(f"plans/{plan['id']}/apply/", None)
    org.worker.run(5)
    assert not org.writes()

    org.worker.run(30)
    assert org.held() == GRANTED


@pytest.mark.slow
def test_a_worker_that_was_overtaken_sends_nothing(org, plan, acme, monkeypatch):
    to_send = picking.to_send

    def be_overtaken(client_id):
        picked = to_send(client_id)
        monkeypatch.setattr(picking, "to_send", to_send)
        cache.clear()
        sending.send_due(acme.pk)
        org.unassign(ANN)
        return picked

    monkeypatch.setattr(picking, "to_send", be_overtaken)
    org.apply(plan)
    assert len(org.writes()) == 1


@pytest.mark.slow
def test_revoking_what_has_gone_already_is_confirmed(org, plan):
    org.apply(plan)
    unmap(org)
    removal = org.plan()
    org.unassign(ANN)
    org.apply(removal)

    assert outcome(org, removal) == ("confirmed", "It had gone already.")


@pytest.mark.slow
def test_a_change_of_level_grants_before_it_revokes(org, plan):
    org.apply(plan)
    org.api.patch(f"mappings/{org.mapping['id']}/", {"level": "ReadOnly"})
    org.standin.fail("sso-admin", "CreateAccountAssignment", "ConflictException")
    org.converge()
    assert org.held() == GRANTED

    org.standin.faults.clear()
    org.worker.tick()
    assert org.held() == {(ANN, PROD, "ReadOnly")}


@pytest.mark.slow
def test_a_revocation_with_no_plan_goes_first_and_one_change_goes_to_an_account(org, plan, acme):
    org.apply(plan)
    unmap(org)
    org.provision(DEV)
    for who in (BOB, CAT):
        org.map(who, level="ReadOnly")
        org.map(who, DEV)
    org.api.post(f"plans/{org.plan()['id']}/apply/", None)
    urgent = applying.queue(
        Actor(system="test"), Assignment.objects.get(email=ANN), Change.Action.REVOKE, "It ended."
    )

    first, second = picking.to_send(acme.pk)
    assert (first, second.account_id) == (urgent, DEV)


@pytest.mark.slow
def test_the_role_survives_when_one_persons_access_ends_as_anothers_starts(org, acme, time):
    org.provision()
    handover = (timezone.now() + timedelta(hours=1)).isoformat()
    org.map(ANN, valid_to=handover)
    org.map(BOB, valid_from=handover)
    org.converge()
    roles = dict(org.center.roles[PROD])
    time.skip(hours=2)
    org.worker.tick()

    assert org.held() == {(BOB, PROD, "Admin")}
    assert org.center.roles[PROD] == roles


@pytest.mark.slow
@pytest.mark.parametrize("has_ended", [False, True])
def test_access_stays_if_its_replacement_is_refused_unless_it_has_ended(org, plan, has_ended):
    org.apply(plan)
    if has_ended:
        UserMapping.objects.update(valid_to=timezone.now() - timedelta(seconds=2))
    else:
        unmap(org)
    org.map(ANN, level="ReadOnly")
    org.standin.fail("sso-admin", "CreateAccountAssignment", "AccessDeniedException")
    grant, revocation = org.changes(org.converge())

    assert grant["state"] == "failed"
    assert grant["sent_at"]
    assert grant["request_id"]
    assert org.held() == (set() if has_ended else GRANTED)
    assert ("what was to replace it failed" in revocation["detail"]) != has_ended


@pytest.mark.slow
@pytest.mark.parametrize("code", ["ConflictException", "InternalServerException"])
def test_a_grant_that_is_retried_holds_up_only_what_it_replaces(org, code):
    org.provision()
    mappings = [org.map(ANN), org.map(CAT)]
    org.converge()
    for each in mappings:
        org.api.delete(f"mappings/{each['id']}/")
    org.map("Team", level="ReadOnly")
    org.standin.fail("sso-admin", "CreateAccountAssignment", code)
    grant, _, waiting = org.changes(org.converge())

    assert org.held() == {(CAT, PROD, "Admin")}
    assert "will be tried again" in grant["detail"]
    assert "grant in this plan that may replace it" in waiting["detail"]
