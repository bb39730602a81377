"""Requests in accounts that are not provisioned: what syncs show, and what admins must run."""

from uuid import UUID

from django.utils import timezone

from approvals.models import AccessRequest
from approvals.services.states import Stage
from mappings.models import UserMapping
from provisioning.services.mandate import Mandate
from provisioning.services.statuses import GIVEN_OTHERWISE, THERE_BEFORE
from reviews import grants
from reviews.checks.estate import HELD_BEFORE
from reviews.grant import Grant
from reviews.levels import Levels
from reviews.models.campaigns import Source
from reviews.services import commands, granting, shell

State, Outcome = AccessRequest.State, AccessRequest.Outcome

_AWAITS_ADMIN = "This account is not provisioned, so an admin must grant it. No sync shows it yet."
_AWAITS_REMOVAL = "This account is not provisioned, so an admin must remove the access."
_UNREAD = "The account cannot be read just now, so it is not known whether the access has gone."
_NEVER_SEEN = "No sync showed the access. If an admin granted it, they must remove it."
_MAY_BE_OLDER = "# It is not known whether they had this before the request. Check that first."


def held(request: AccessRequest) -> list[Grant]:
    """The ways in which the person holds the level, as last read."""
    found = grants.of_client(request.client_id, request.email, [request.account_id])
    users = [each.user_id for each in found if each.source == Source.IAM_USER]
    levels = Levels([each.store for each in found], users)
    return [each for each in found if request.level.lower() in map(str.lower, levels.held_by(each))]


def held_before(request: AccessRequest) -> bool | None:
    """For a request that is being approved. What an earlier request gave does not count."""
    earlier = AccessRequest.objects.filter(
        client=request.client_id,
        email=request.email,
        account_id=request.account_id,
        level__iexact=request.level,
        state__in=[State.APPROVED, State.ACTIVE, State.ENDING],
    )
    if mapping := UserMapping.objects.filter(pk__in=earlier.values("mapping")).first():
        return mapping.metadata.get(HELD_BEFORE)
    if held(request):
        return True
    return False if _is_readable(request) else None


def standing(request: AccessRequest, mapping: UserMapping) -> Stage:
    if mapping.state == "scheduled":
        return Stage(State.APPROVED, "It starts later. An admin must grant it then.")
    if mapping.state == "active":
        is_held = request.state == State.ACTIVE or any(each.is_current for each in held(request))
        return Stage(State.ACTIVE) if is_held else Stage(State.APPROVED, _AWAITS_ADMIN)
    if why := _why_it_stays(request, mapping):
        return Stage(State.ENDED, why, Outcome.ACCESS_STAYS)
    if held(request):
        return Stage(State.ENDING, _AWAITS_REMOVAL)
    if request.state == State.APPROVED:
        return Stage(State.ENDED, _NEVER_SEEN, Outcome.NEVER_SEEN)
    return Stage(State.ENDED) if _is_readable(request) else Stage(State.ENDING, _UNREAD)


def lines(request: AccessRequest, mapping: UserMapping) -> list[str]:
    """What an admin must run now, in a POSIX shell."""
    if request.state == State.APPROVED and mapping.state in ("active", "scheduled"):
        return _granting(request, mapping)
    if request.state != State.ENDING and request.outcome != Outcome.NEVER_SEEN:
        return []
    if _why_it_stays(request, mapping):
        return []
    removal = commands.removing_level(held(request), request.level)
    if not removal and request.state == State.ENDED:
        removal = granting.assignment("delete", *_subject(request))
    is_unsure = removal and mapping.metadata.get(HELD_BEFORE) is None
    return [_MAY_BE_OLDER, *removal] if is_unsure else removal


def _why_it_stays(request: AccessRequest, mapping: UserMapping) -> str:
    if mapping.metadata.get(HELD_BEFORE):
        return THERE_BEFORE
    mandate = Mandate(request.client_id, [request.account_id], request.email)
    if mandate.covering(request.email, request.account_id, request.level):
        return GIVEN_OTHERWISE
    return ""


def _is_readable(request: AccessRequest) -> bool:
    """Whether some mirror speaks for the account, and none that does has failed to read it."""
    stores = list(grants.mirrors([request.client_id]))
    known = [each.knows("identity_center") for each in grants.directories(stores).values()]
    known += [each.knows("users") for each in stores if each.account_id == request.account_id]
    return bool(known) and all(known)


def _granting(request: AccessRequest, mapping: UserMapping) -> list[str]:
    what = f"{shell.inert(request.level)} in {request.account_id} to {shell.inert(request.email)}"
    steps = granting.commands(*_subject(request))
    steps = steps or [f"# No sync shows both the person and the level. By hand, give {what}"]
    if mapping.valid_from and mapping.valid_from > timezone.now():
        return [f"# Not before {mapping.valid_from:%Y-%m-%d %H:%M} UTC", *steps]
    return steps


def _subject(request: AccessRequest) -> tuple[UUID, str, str, str]:
    return request.client_id, request.email, request.account_id, request.level
