"""Records how a change has ended, and what follows from that."""

from typing import Any
from uuid import UUID

from django.db.models import Count, Q
from django.utils import timezone

from common.database.locks import lock
from common.text import counted, storable
from provisioning import hooks
from provisioning.models import Assignment, Change, Plan
from provisioning.services import mirror, sessions
from tenants.access.actor import Actor
from tenants.services import audit

_OTHER = Change.Situation.OTHER


def lock_changes(client_id: UUID) -> None:
    """Take it before reading a change that is then written."""
    lock("changes", client_id)


def confirm(actor: Actor, change: Change, detail: str = "", situation: str = _OTHER) -> None:
    """For a change that has been read back from AWS."""
    if change.is_grant:
        own(change.assignment)
    else:
        session = sessions.length(change.client_id, change.assignment.permission_set_arn)
        _update(
            change.assignment,
            ownership=Assignment.Ownership.NOT_OURS,
            revoke_requested=False,
            usable_until=timezone.now() + session,
        )
    mirror.note(change.assignment, change.is_grant)
    end(actor, change, Change.State.CONFIRMED, detail, situation)


def own(assignment: Assignment) -> None:
    """Also for a grant that may have been made, so that it goes when its mapping ends."""
    _update(assignment, ownership=Assignment.Ownership.GRANTED, usable_until=None)


def end(actor: Actor, change: Change, state: str, detail: str, situation: str = _OTHER) -> None:
    change.state, change.detail, change.situation = state, storable(detail), situation
    change.due_at, change.ended_at = None, timezone.now()
    change.save()
    if state == Change.State.CONFIRMED:
        record(actor, "assignment.granted" if change.is_grant else "assignment.revoked", change)
    elif state == Change.State.FAILED:
        grave = {"status": audit.FAILURE, "severity": audit.WARNING}
        record(actor, "change.failed", change, reason=detail, **grave)
    else:
        record(actor, "change.skipped", change, reason=detail)
    for listener in hooks.AFTER_CHANGE:
        listener(change)


def record(actor: Actor, action: str, change: Change, **details: Any) -> None:
    details = {"cause": change.cause, **change.assignment.key._asdict(), **details}
    details["level"] = change.level
    details |= {"group": change.group} if change.group else {"email": change.email}
    if change.request_id:
        details["request_id"] = change.request_id
    if change.plan:
        details["applied_by"] = change.plan.applied_by
    audit.record(actor, action, change, **details)


def update_plans(client_id: UUID) -> None:
    """An applied plan runs until each change that does not wait for a later start has ended."""
    applied = Plan.objects.filter(client=client_id, applied_at__isnull=False)
    for plan in applied.filter(status__in=Plan.UNFINISHED).only("status"):
        if not plan.changes.under_way().exists():
            plan.set_status(Plan.Status.DONE, _shortfall(plan))
        elif plan.status == Plan.Status.QUEUED:
            plan.set_status(Plan.Status.RUNNING)
        else:
            continue
        plan.save(update_fields=["status", "detail", "status_changed_at", "updated_at"])


def _shortfall(plan: Plan) -> str:
    counts = plan.changes.aggregate(
        failed=Count("pk", filter=Q(state=Change.State.FAILED)),
        skipped=Count("pk", filter=Q(state=Change.State.SKIPPED)),
    )
    return " ".join(f"{counted(n, 'change')} {state}." for state, n in counts.items() if n)


def _update(assignment: Assignment, **values: Any) -> None:
    """Only these fields: an admin may be changing the others."""
    for name, value in values.items():
        setattr(assignment, name, value)
    assignment.save(update_fields=[*values, "updated_at"])
