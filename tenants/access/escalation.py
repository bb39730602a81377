"""The checks that keep anyone from gaining, or handing on, more than they hold."""

from collections.abc import Iterable
from datetime import datetime

from django.utils import timezone

from tenants import hooks
from tenants.access.actor import Actor
from tenants.access.grants import HeldRole, role_codes
from tenants.models import Record, RoleAssignment, User
from tenants.scope import Scope


def require_holding(
    actor: Actor, codes: Iterable[str], scope: Scope, target: Record | None, doing: str
) -> None:
    missing = sorted(set(codes) - actor.codes_at(scope))
    listed = ", ".join(missing[:8]) + (" and more" if len(missing) > 8 else "")
    actor.decide(
        not missing, "escalation", target, f"You cannot {doing}: you do not hold {listed}."
    )


def require_holding_until(
    actor: Actor, codes: Iterable[str], scope: Scope, target: Record, until: datetime | None
) -> None:
    """Nobody may give a permission for longer than they hold it themselves."""
    if actor.is_operator:
        return
    reaching = [grant for grant in actor.grants_now_and_later if grant.reaches(scope)]
    ends = [held_until([grant for grant in reaching if code in grant.codes]) for code in codes]
    if end := min(filter(None, ends), default=None):
        reason = (
            f"Your own access ends at {timezone.localtime(end):%Y-%m-%d %H:%M:%S %Z}. "
            "What you grant must expire by then."
        )
        actor.decide(until is not None and until <= end, "escalation", target, reason)


def held_until(grants: list[HeldRole]) -> datetime | None:
    """When these roles, taken one after another from now, first leave a gap. None if never."""
    end = now = timezone.now()
    for grant in sorted(grants, key=lambda grant: grant.start_at or now):
        if (grant.start_at or now) > end:
            break
        if grant.expires_at is None:
            return None
        end = max(end, grant.expires_at)
    return end


def require_authority_over(actor: Actor, person: User) -> None:
    """The actor must hold all that the person holds: managing a sign-in allows taking it over."""
    if actor.is_operator or actor.user == person:
        return
    assignments = list(RoleAssignment.objects.unexpired().filter(user=person))
    if person.is_superuser or any(each.client_id != person.client_id for each in assignments):
        reason = f"{person} is an operator or holds roles in another client. Ask an operator."
        actor.require_operator(reason, person)
    for check in hooks.BEFORE_MANAGING_SIGN_IN:
        check(actor, person)
    codes = role_codes([person.client_id])
    for each in assignments:
        held = codes[each.role_id]
        require_holding(actor, held, each.scope, person, f"manage the sign-in of {person}")
        require_holding_until(actor, held, each.scope, person, each.expires_at)
