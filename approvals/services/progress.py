"""Moves an approved request on, from what the database says of its mapping and of AWS.

It keeps no state of its own, so it may run at any time, twice, or after a crash.
Locks are taken in one order: the request, then the client's mappings, then its changes.
"""

from django.db import transaction

from approvals.models import AccessRequest
from approvals.services import by_hand, center, states
from approvals.services.states import Stage
from common.text import storable
from mappings.models import UserMapping, expiry
from provisioning.services import accounts, following, statuses
from tenants.access.actor import Actor
from tenants.services import audit

State, Outcome = AccessRequest.State, AccessRequest.Outcome
GIVING = (State.APPROVED, State.ACTIVE)
UNDER_WAY = (*GIVING, State.ENDING)

EXTENSION_ENDED = "Its extension was cancelled with it."
_EXTENDED_NOTHING = "The request that it extends was ended early."
_GROUP_LOST = "A group no longer gives this access, so it is being granted."


def system() -> Actor:
    return Actor(system="requests")


def locked(request: AccessRequest) -> AccessRequest:
    return AccessRequest.objects.select_for_update(no_key=True).get(pk=request.pk)


def mapping_of(request: AccessRequest) -> UserMapping | None:
    """As it is stored now."""
    return UserMapping.objects.filter(pk__in=[request.mapping_id]).first()


def has_grant(mapping: UserMapping) -> bool:
    """Whether provisioning has taken the mapping up."""
    return statuses.last_grant(mapping) is not None


def has_lost_group(request: AccessRequest, mapping: UserMapping) -> bool:
    is_due = mapping.state == "active"
    return is_due and center.has_lost_group(request, statuses.last_grant(mapping))


def is_by_hand(request: AccessRequest, mapping: UserMapping) -> bool:
    """What an admin granted before the account was provisioned is an admin's to remove."""
    if not accounts.is_provisioned(request.client_id, request.account_id):
        return True
    return request.state != State.APPROVED and not has_grant(mapping)


def advance(request: AccessRequest) -> AccessRequest:
    """Most calls find nothing to do, and take no lock."""
    stored = Stage(request.state, request.detail, request.outcome)
    if request.state not in UNDER_WAY or standing(request) == stored:
        return request
    with transaction.atomic():
        if is_cut_short := _is_cut_short(request):
            states.lock_requests()
        request = locked(request)
        if is_cut_short and request.state in GIVING:
            end_extensions(system(), request)
        if request.state in UNDER_WAY:
            move(system(), request, standing(request))
    return request


def _is_cut_short(request: AccessRequest) -> bool:
    """Whether it still gives access, and an edit has ended its mapping before its time."""
    mapping = mapping_of(request) if request.state in GIVING else None
    if not (mapping and mapping.valid_to):
        return False
    is_shortened = expiry(mapping.valid_to) < expiry(request.ends_at)
    return mapping.state == "deleted" or (mapping.state == "expired" and is_shortened)


def end_extensions(actor: Actor, request: AccessRequest) -> bool:
    """Stop its extensions, and theirs. Returns whether there were any to stop.

    The caller holds `states.lock_requests`, so that none is asked for or approved meanwhile.
    """
    chain: list[AccessRequest] = []
    rows, found = AccessRequest.objects.select_for_update(no_key=True), [request]
    while found := list(rows.filter(extends__in=found)):
        chain += [each for each in found if each.state in (State.PENDING, *GIVING)]
    for each in reversed(chain):
        stop(actor, each, _EXTENDED_NOTHING, Outcome.NOTHING_TO_EXTEND)
    return bool(chain)


def stop(actor: Actor, request: AccessRequest, why: str, outcome: str = Outcome.OTHER) -> None:
    """For a locked request: end it if it has started, and otherwise cancel it with `outcome`."""
    mapping = mapping_of(request)
    if request.state == State.PENDING:
        request.outcome = outcome
        states.close_all(actor, [request], State.CANCELLED, why)
    elif mapping and mapping.state != "scheduled":
        end(actor, request, why)
    else:
        move(actor, request, Stage(State.CANCELLED, why, outcome))


def end(actor: Actor, request: AccessRequest, comment: str) -> None:
    """For a locked request that has been approved."""
    release(request)
    move(actor, request, standing(request), comment)


def standing(request: AccessRequest) -> Stage:
    """Where the request should stand."""
    stage = _standing(request)
    cancelled = request.extensions.filter(outcome=Outcome.NOTHING_TO_EXTEND)
    if stage.state not in GIVING and cancelled.exists():
        return stage._replace(detail=f"{EXTENSION_ENDED} {stage.detail}".strip())
    return stage


def _standing(request: AccessRequest) -> Stage:
    if not (mapping := mapping_of(request)):
        return Stage(State.ENDED, "The record of the access that it gave is no longer stored.")
    status = statuses.status_of(mapping)
    if status.state == statuses.State.NOT_PROVISIONED or is_by_hand(request, mapping):
        return by_hand.standing(request, mapping)
    if has_lost_group(request, mapping):
        detail = request.detail if request.state == State.APPROVED else _GROUP_LOST
        return Stage(State.APPROVED, detail)
    if status.state == statuses.State.WAITING:
        return Stage(State.APPROVED, status.detail if has_grant(mapping) else request.detail)
    if status.state == statuses.State.STAYS:
        return Stage(State.ENDED, status.detail, Outcome.ACCESS_STAYS)
    if status.usable_until and status.usable_until > mapping.created_at:
        sessions = f"Open sessions may last until {status.usable_until:%Y-%m-%d %H:%M} UTC."
        return Stage(State.ENDED, f"{status.detail} {sessions}".strip())
    return Stage(_STATES[status.state], status.detail)


_STATES = {
    statuses.State.CONFIRMED: State.ACTIVE,
    statuses.State.FAILED: State.FAILED,
    statuses.State.REVOKING: State.ENDING,
    statuses.State.GONE: State.ENDED,
}


def move(actor: Actor, request: AccessRequest, stage: Stage, comment: str = "") -> None:
    """For a locked request. Once it gives nothing, its mapping does not either."""
    state, detail, outcome = stage
    if state not in GIVING:
        release(request)
    is_new = state != request.state
    request.state, request.detail, request.outcome = state, storable(detail), outcome
    request.save(update_fields=["state", "detail", "outcome", "updated_at"])
    if is_new:
        has_failed = state == State.FAILED
        states.record(
            actor,
            state,
            request,
            status=audit.FAILURE if has_failed else audit.SUCCESS,
            severity=audit.WARNING if has_failed else audit.INFO,
            detail=detail,
            comment=comment,
        )


def release(request: AccessRequest) -> None:
    """End its mapping now if that is still to end, and revoke what it gave."""
    if not (mapping := mapping_of(request)):
        return
    if request.state in GIVING or mapping.state in ("active", "scheduled"):
        following.release(system(), mapping)
