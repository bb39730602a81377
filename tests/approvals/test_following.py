"""Requests follow their extensions, their rules, the clock and what syncs read."""

import pytest
from django.utils import timezone
from huey.contrib.djhuey import HUEY

from approvals import tasks
from mappings.models import UserMapping
from provisioning.models import Change
from tests.approvals.desk import in_hours
from tests.approvals.lifecycle import HELD, desk, org, read_center, time, worker  # noqa: F401
from tests.people import add_person, api_as
from tests.provisioning.helpers import ANN, CAT, DEV, PROD

# ruff: noqa: F811
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("how", ["ann", "bob", "mapping"])
def test_an_early_end_takes_every_later_extension(desk, org, how):
    org.provision()
    first = desk.approved()
    second = desk.approved(hours=2, extends=first["id"])
    third = desk.ask(hours=3, extends=second["id"])
    assert desk.row(second).detail == "It starts later. The access is granted then."
    if how == "mapping":
        org.api.delete(f"mappings/{desk.row(first).mapping_id}/")
    else:
        desk.act(getattr(desk, how), first, "end")
    org.worker.run()
    assert [desk.state(e) for e in (first, second, third)] == ["ended", "cancelled", "cancelled"]
    assert "extension was cancelled" in desk.row(first).detail
    assert "that it extends was ended early" in desk.row(third).detail
    desk.later(hours=1)
    assert (org.held(), UserMapping.objects.unexpired().exists()) == (set(), False)


def test_it_ends_within_seconds_and_its_extension_goes_on(desk, org):
    org.provision()
    first = desk.approved()
    second = desk.approved(hours=2, extends=first["id"])
    org.worker.lose_queue()
    org.worker.time.skip((desk.row(first).ends_at - timezone.now()).seconds - 30)
    HUEY.enqueue(tasks.follow_requests.s())
    org.worker.run(25)
    assert desk.state(first) == "active"
    org.worker.run(34)
    assert (desk.state(first), desk.state(second), org.held()) == ("ended", "approved", HELD)


def test_a_sync_moves_it_on_at_once(desk, org):
    request = desk.approved()
    org.assign(ANN)
    org.sync()
    assert desk.state(request) == "active"
    desk.act(desk.ann, request, "end")
    org.unassign(ANN)
    org.sync()
    assert desk.state(request) == "ended"


def test_it_warns_someone_whom_identity_center_lacks(desk, org, acme):
    org.provision()
    new = api_as(add_person(acme, "new@acme.example"))
    body = {"level": "Admin", "reason": "An incident", "ends_at": in_hours(1)}
    request = new.create("access-requests/", account_id=PROD, **body)
    assert "has no user with the address new@acme.example" in request["detail"]
    assert new.create("access-requests/", account_id=DEV, **body)["detail"] == ""
    assert desk.ask()["detail"] == ""
    org.center.add_user("new@acme.example")
    org.sync()
    assert desk.row(request).detail == ""


@pytest.mark.parametrize(
    ("before", "kind"),
    [("Admin", "unmapped_access"), ("ReadOnly", "unmapped_access"), ("", "expired_mapping")],
)
def test_only_access_that_it_gave_is_found_as_expired(desk, org, before, kind):
    if before:
        org.assign(ANN, level=before)
        org.sync()
    desk.approved()
    if not before:
        org.assign(ANN)
    desk.later(hours=1)
    org.sync()
    org.worker.run()
    found = org.api.results("findings/?status=open")
    assert [each["kind"] for each in found if each["email"] == ANN] == [kind]


def test_it_is_granted_when_a_group_stops_giving_it(desk, org, acme):
    org.provision()
    org.assign("Team")
    desk.ann = add_person(acme, CAT)
    request = desk.approved()
    desk.later(minutes=1)
    Change.objects.update(detail="Worded by another version.")
    org.sync()
    assert (desk.row(request).detail, org.writes()) == ("A group gives this access already.", [])
    org.center.members[org.ids["Team"]].clear()
    org.sync()
    org.worker.run()
    assert (desk.state(request), (CAT, PROD, "Admin") in org.held()) == ("active", True)
    desk.later(hours=1)
    assert (desk.state(request), org.held()) == ("ended", {("Team", PROD, "Admin")})
