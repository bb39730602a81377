"""How far AWS has followed one person's mapping, by our own records and in words for them."""

from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from mappings.models import UserMapping
from provisioning.models import Assignment, Change
from provisioning.services import accounts, endings
from provisioning.services.mandate import Mandate

GIVEN_OTHERWISE = "The access is also given in another way, so it stays."
THERE_BEFORE = "The access was there before, and stays."
_IN_DOUBT = "The access stays until it is known whether a group also gives it."
_WORDS: dict[str, str] = {
    Change.Situation.AWAITS_START: "It starts later. The access is granted then.",
    Change.Situation.ALREADY_THERE: "The access was there already.",
    Change.Situation.THROUGH_GROUP: "A group gives this access already.",
    Change.Situation.READ_BACK: "",
}


class State(StrEnum):
    NOT_PROVISIONED = "not_provisioned"
    WAITING = "waiting"
    CONFIRMED = "confirmed"
    FAILED = "failed"
    REVOKING = "revoking"
    GONE = "gone"
    # The mapping gives nothing any more, but the access stays for another reason.
    STAYS = "stays"


class Status(NamedTuple):
    state: State
    detail: str = ""
    # Once it is revoked: when the last session that it gave runs out.
    usable_until: datetime | None = None


def last_grant(mapping: UserMapping) -> Change | None:
    """One in a plan that nobody applied does not count."""
    grants = Change.objects.filter(
        client=mapping.client_id, action=Change.Action.GRANT, mapping_id=mapping.pk, group=""
    )
    return grants.exclude(due_at=None, ended_at=None).order_by("created_at").last()


def status_of(mapping: UserMapping) -> Status:
    """For a caller that has authorized."""
    if not accounts.is_provisioned(mapping.client_id, mapping.aws_account_id):
        return Status(State.NOT_PROVISIONED)
    grant = last_grant(mapping)
    if mapping.state in ("expired", "deleted"):
        return _after_its_end(grant) if grant else Status(State.GONE)
    if not grant:
        return Status(State.WAITING, "No grant has been applied for it.")
    if not grant.ended_at:
        return Status(State.WAITING, _words(grant))
    if grant.state != Change.State.CONFIRMED and not grant.was_held_already:
        return Status(State.FAILED, grant.detail)
    revoked = grant.assignment.changes.filter(
        action=Change.Action.REVOKE, state=Change.State.CONFIRMED, ended_at__gt=grant.ended_at
    ).first()
    if revoked and grant.assignment.usable_until:
        return Status(State.GONE, revoked.cause, grant.assignment.usable_until)
    return Status(State.CONFIRMED, _words(grant))


def _after_its_end(grant: Change) -> Status:
    row = grant.assignment
    if grant.state == Change.State.SENT:
        return Status(State.REVOKING, "It is revoked once AWS has finished granting it.")
    if row.ownership == Assignment.Ownership.NOT_OURS:
        if grant.was_held_already and not row.usable_until:
            return Status(State.STAYS, THERE_BEFORE)
        return Status(State.GONE, usable_until=row.usable_until)
    if row.is_protected:
        return Status(State.STAYS, "The access is protected, and stays.")
    mandate = Mandate(row.client_id, [row.account_id], row.email)
    if mandate.covering(row.email, row.account_id, row.level):
        return Status(State.STAYS, GIVEN_OTHERWISE)
    found = endings.of_client(row.client_id, [row.account_id])
    ending = next((each for each in found if each.assignment.pk == row.pk), None)
    if ending and ending.doubt:
        return Status(State.REVOKING, _IN_DOUBT)
    if not ending and grant.sent_at:
        return Status(State.REVOKING, "An admin must remove the access.")
    if not ending:
        return Status(State.STAYS, THERE_BEFORE)
    tries = row.changes.filter(action=Change.Action.REVOKE, created_at__gt=grant.created_at)
    last = tries.exclude(detail="").order_by("created_at").last()
    return Status(State.REVOKING, _words(last) if last else "")


def _words(change: Change) -> str:
    """The reason for a failure or a delay is passed on as it is: an admin will need it."""
    if change.situation == Change.Situation.IN_PROGRESS:
        return "The access is being granted." if change.is_grant else "The access is being removed."
    return _WORDS.get(change.situation, change.detail)
