"""Gives up our claim to assignments that someone else has removed.

Otherwise, if they made the same assignment again, we would take it for ours and revoke it. But a
claim that is dropped wrongly leaves access that never ends, so one reading alone is not believed.
"""

from datetime import timedelta
from functools import cache
from uuid import UUID

from django.utils import timezone

from iam.models import SsoAssignment, Store
from iam.sync.identity_center import assignment_id
from provisioning.aws import instances
from provisioning.aws.center import Center, CenterError
from provisioning.models import Assignment, Change, Plan
from provisioning.services import outcomes
from provisioning.services.comparing.draft import Draft
from tenants.access.actor import Actor
from tenants.services import audit

# AWS's lists may lag behind a change.
_SETTLED = timedelta(minutes=1)


def gone(client_id: UUID, draft: Draft) -> list[Assignment]:
    """Those that the draft's reading lacks, and a later sync or a second look too. It calls AWS."""
    reading = draft.instance.reading
    missing = [
        row
        for key, row in draft.ledger.items()
        if key not in reading.assignments
        and (row.ownership != Assignment.Ownership.NOT_OURS or row.revoke_requested)
        and row.updated_at < reading.read_at
    ]
    if not missing:
        return []
    mirrors = {each.arn: each.mirror for each in instances.of_client(client_id)}
    center = cache(lambda: Center(client_id, reading.instance_arn))
    found = []
    for row in missing:
        is_settled = row.updated_at < reading.read_at - _SETTLED
        try:
            if _sync_lacks(mirrors.get(row.instance_arn), row) or (
                is_settled and not center().is_assigned(row.key)
            ):
                found.append(row)
        except CenterError:
            # The next plan looks at the rest again.
            break
    return found


def _sync_lacks(mirror: Store | None, row: Assignment) -> bool:
    synced_at = mirror.as_of("identity_center") if mirror else None
    if not synced_at or synced_at <= row.updated_at:
        return False
    name = assignment_id(row.account_id, row.principal_id, row.permission_set_arn)
    return not SsoAssignment.objects.filter(store=mirror, aws_id=name).exists()


def disown(actor: Actor, plan: Plan, rows: list[Assignment]) -> None:
    """In a transaction. A row that has changed since it was read, or is changing, stays ours."""
    if rows:
        outcomes.lock_changes(plan.client_id)
    for row in rows:
        unchanged = Assignment.objects.filter(pk=row.pk, updated_at=row.updated_at)
        if unchanged.exclude(changes__state=Change.State.SENT).update(
            ownership=Assignment.Ownership.NOT_OURS,
            revoke_requested=False,
            updated_at=timezone.now(),
        ):
            audit.record(actor, "assignment.found_removed", row, plan=str(plan.pk))
