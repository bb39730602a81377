"""Makes the mirror and the findings follow a change at once."""

from datetime import datetime
from uuid import UUID

from django.db import transaction

from iam.models import SsoGroup, SsoUser
from iam.services import assignments
from iam.sync import identity_center
from iam.sync.snapshot import Snapshot
from provisioning.aws import instances
from provisioning.models import Assignment, Change
from reviews.hooks import Removal
from reviews.services import refreshing

# With more changes under way than this, they share refreshes of the findings.
_MANY = 100


@transaction.atomic
def note(assignment: Assignment, is_present: bool) -> None:
    """Call it in the transaction that confirms the change and sets its `ended_at`."""
    rows = _as_read(assignment).rows
    for mirror in instances.mirrors(assignment.client_id):
        if mirror.identity_center["instance_arn"] == assignment.instance_arn:
            assignments.put(mirror, rows, is_present)
    if Change.objects.under_way().filter(client=assignment.client_id).order_by()[_MANY:].exists():
        refreshing.request_among_many(assignment.client_id, assignment.account_id)
    else:
        refreshing.request(assignment.client_id, [assignment.account_id])


def changed_since(client_id: UUID, since: datetime) -> set[str]:
    """A sync that began at that time may have read these before they changed."""
    ended = Change.objects.filter(
        client=client_id, state=Change.State.CONFIRMED, ended_at__gt=since
    ).order_by()
    keys = ended.values_list(
        "assignment__account_id", "assignment__principal_id", "assignment__permission_set_arn"
    )
    return {identity_center.assignment_id(*each) for each in keys}


def removed_since(client_id: UUID, since: datetime) -> list[Removal]:
    """The assignments whose last confirmed change since then was a revocation."""
    ended = Change.objects.filter(
        client=client_id, state=Change.State.CONFIRMED, ended_at__gt=since
    ).order_by("ended_at")
    last = {each.assignment: each for each in ended.select_related("assignment")}
    return [
        Removal(
            identity_center.assignment_id(row.account_id, row.principal_id, row.permission_set_arn),
            change.account_id,
            change.group,
            change.level,
            change.ended_at,
        )
        for row, change in last.items()
        if change.ended_at and not change.is_grant
    ]


def _as_read(assignment: Assignment) -> Snapshot:
    """As much as the ledger knows. The next sync fills in a new user's or set's details."""
    snapshot, principal = Snapshot(assignment.account_id), assignment.principal_id
    if assignment.principal_type == Assignment.PrincipalType.USER:
        name = assignment.email or principal
        snapshot.add(SsoUser, aws_id=principal, name=name, email=assignment.email)
    else:
        snapshot.add(SsoGroup, aws_id=principal, name=assignment.group or principal)
    listed = {
        "AccountId": assignment.account_id,
        "PrincipalType": assignment.principal_type,
        "PrincipalId": principal,
    }
    described = {"PermissionSetArn": assignment.permission_set_arn, "Name": assignment.level}
    identity_center.add_permission_set(snapshot, described, [listed])
    return snapshot
