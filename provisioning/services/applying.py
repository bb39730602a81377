"""Hands changes to the sender: those of a plan that an admin applies, and those that need none."""

from datetime import datetime, timedelta
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F
from django.utils import timezone

from common.database.locks import lock
from common.text import counted
from provisioning.models import Assignment, Change, Plan, ProvisioningSettings
from provisioning.services import authors, outcomes, planning, sending
from tenants.access.actor import Actor
from tenants.services import audit

FRESH_HOURS = 24
_AWAITS_TURN = "It waits for its turn: AWS makes one change at a time in an account."
_AWAITS_GRANTS = "It waits for its turn, and for any grant in this plan that may replace it."
_AWAITS_START = "It waits for its mapping to start."
_NOT_PROVISIONED = "The account is no longer provisioned."


@transaction.atomic
def apply(actor: Actor, plan: Plan, count: int | None = None) -> Plan:
    """`count` is the number of revocations, as typed. Applying it again does nothing."""
    actor.require("provisioning.write", plan)
    plan = Plan.objects.select_for_update().get(pk=plan.pk)
    if plan.applied_at:
        return plan
    if reason := _why_not_ready(plan):
        raise ValidationError(reason)
    if reason := _why_another_admin(actor, plan):
        actor.decide(False, "second_admin", plan, reason)
    _check_count(plan, count)

    now = timezone.now()
    planned = plan.changes.filter(state=Change.State.PLANNED)
    planned.update(due_at=now, detail=_AWAITS_TURN, situation=Change.Situation.IN_PROGRESS)
    if plan.grants:
        planned.filter(action=Change.Action.REVOKE).update(detail=_AWAITS_GRANTS)
    planned.filter(not_before__gt=now).update(
        due_at=F("not_before"), detail=_AWAITS_START, situation=Change.Situation.AWAITS_START
    )
    plan.applied_at, plan.applied_by = now, str(actor)[:255]
    plan.set_status(Plan.Status.QUEUED if plan.changes.under_way().exists() else Plan.Status.DONE)
    plan.save()
    audit.record(
        actor,
        "plan.applied",
        plan,
        severity=audit.WARNING if plan.revocations else audit.INFO,
        grants=plan.grants,
        revocations=plan.revocations,
    )
    sending.wake(plan.client_id)
    return plan


def run(plan: Plan) -> None:
    """The worker's job. Once the plan is applied, the sender carries it out."""
    if plan.applied_at:
        sending.wake(plan.client_id)
    else:
        planning.run(plan)


def obstacle(actor: Actor, plan: Plan) -> str:
    """Why someone who may apply plans cannot apply this one. Empty if they can."""
    if plan.applied_at:
        return "This plan has been applied."
    return _why_not_ready(plan) or _why_another_admin(actor, plan)


@transaction.atomic
def queue(
    actor: Actor,
    assignment: Assignment,
    action: str,
    cause: str,
    mapping_id: int | None = None,
    not_before: datetime | None = None,
) -> Change:
    """A change with no plan, unless the same one is unfinished. The caller has authorized it."""
    lock("queueing", assignment.pk)
    same = assignment.changes.unfinished().filter(plan=None, action=action, not_before=not_before)
    if action == Change.Action.GRANT:
        same = same.filter(mapping_id=mapping_id)
    if change := same.first():
        return change
    change = Change.objects.create(
        client_id=assignment.client_id,
        assignment=assignment,
        action=action,
        account_id=assignment.account_id,
        level=assignment.level,
        email=assignment.email,
        group=assignment.group,
        cause=cause,
        mapping_id=mapping_id,
        not_before=not_before,
        detail=_AWAITS_START if not_before else _AWAITS_TURN,
        situation=Change.Situation.AWAITS_START if not_before else Change.Situation.IN_PROGRESS,
        due_at=max(filter(None, (timezone.now(), not_before))),
    )
    audit.record(actor, "change.queued", change, cause=cause)
    sending.wake(assignment.client_id)
    return change


@transaction.atomic
def stop_unsent(actor: Actor, client_id: UUID, account_id: str) -> None:
    """For an account that is no longer provisioned. What AWS has got is followed to its end."""
    unsent = Change.objects.unfinished().filter(
        client=client_id, account_id=account_id, state=Change.State.PLANNED
    )
    outcomes.lock_changes(client_id)
    for change in unsent.select_related("assignment", "plan"):
        outcomes.end(actor, change, Change.State.SKIPPED, _NOT_PROVISIONED)
    outcomes.update_plans(client_id)


def _why_not_ready(plan: Plan) -> str:
    if plan.status == Plan.Status.FAILED:
        return "This plan could not be made, so it has nothing to apply. Make a new one."
    if plan.status != Plan.Status.DONE:
        return "This plan is still being made. Apply it once you have seen its changes."
    if (plan.read_at or plan.created_at) < timezone.now() - timedelta(hours=FRESH_HOURS):
        return f"This plan is over {FRESH_HOURS} hours old. Make a new one."
    return ""


def _why_another_admin(actor: Actor, plan: Plan) -> str:
    if not ProvisioningSettings.objects.filter(
        client=plan.client_id, needs_second_admin=True
    ).exists():
        return ""
    if not actor.user:
        return "This client requires a second admin, so a person must apply the plan."
    if actor.user.pk == plan.planned_by_id:
        return "You made this plan, so another admin must apply it."
    if change := authors.caused_by(actor.user, plan):
        return f'You changed the mappings behind "{change}", so another admin must apply this plan.'
    if change := authors.asked_for_by(actor.user, plan):
        return f'A decision of yours led to "{change}", so another admin must apply this plan.'
    return ""


def _check_count(plan: Plan, count: int | None) -> None:
    if count != plan.revocations and (plan.needs_count or count is not None):
        revoked = counted(plan.revocations, "assignment")
        message = f"This plan revokes {revoked}. To apply it, give {plan.revocations} as the count."
        raise ValidationError({"count": message})
