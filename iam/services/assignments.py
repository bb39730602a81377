"""Keeps a mirror in step with the assignments that we change ourselves, between two syncs."""

from datetime import timedelta
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from common.database.locks import lock
from iam import hooks
from iam.models import (
    Item,
    PermissionSet,
    Reading,
    ReadingChange,
    SsoAssignment,
    SsoGroup,
    SsoUser,
    Store,
)
from iam.sync.merging import Merge
from iam.sync.snapshot import Contents, Snapshot, contents, references

SOURCE = "Provisioning"
_KINDS: list[type[Item]] = [SsoUser, SsoGroup, PermissionSet, SsoAssignment]
# The mirror's history lists the changes of this long together.
_ONE_READING = timedelta(minutes=5)


@transaction.atomic
def put(mirror: Store, rows: Contents, is_present: bool) -> None:
    """Add or remove the one assignment in `rows`. Its set and principal are added if missing.

    The mirror's `revision` stays: the policy evaluator, whose caches it ends, reads no assignments.
    """
    lock("iam mirror", mirror.client_id, mirror.account_id)
    keys = [key for each in rows.values() for key in each]
    stored = contents(mirror, _KINDS, aws_id__in=keys)
    merge = Merge(mirror, stored)
    merge.was_empty = False
    if is_present:
        merge.apply(
            {
                model: {key: row for key, row in given.items() if key not in stored[model]}
                for model, given in rows.items()
            }
        )
    else:
        merge.remove(SsoAssignment, rows[SsoAssignment])
    if merge.changes:
        _add_to_history(mirror, merge.changes)
        (assignment,) = rows[SsoAssignment].values()
        user = stored[SsoUser].get(assignment.get("user") or "", {})
        for follow in hooks.AFTER_ASSIGNMENT:
            follow(mirror, assignment["account_id"], user.get("email", ""))


def _add_to_history(mirror: Store, changes: list[ReadingChange]) -> None:
    reading = mirror.readings.first()
    if not (
        reading and reading.source == SOURCE and timezone.now() - reading.created_at < _ONE_READING
    ):
        reading = Reading(store=mirror, source=SOURCE)
    for change in changes:
        change.reading = reading
        setattr(reading, change.action, getattr(reading, change.action) + 1)
    reading.save()
    ReadingChange.objects.bulk_create(changes)


def keep_newer(client_id: UUID, snapshot: Snapshot, stored: Contents) -> None:
    """Leave as stored what we changed after the snapshot was begun. Hold the mirror's lock."""
    if SsoAssignment not in stored or not snapshot.settings.get("identity_center"):
        return
    since = snapshot.collected_at or snapshot.began_at
    for key in {key for changed in hooks.CHANGED_ASSIGNMENTS for key in changed(client_id, since)}:
        if not (row := stored[SsoAssignment].get(key)):
            snapshot.rows[SsoAssignment].pop(key, None)
            continue
        # A row with no fields stays as it is stored.
        snapshot.rows[SsoAssignment].setdefault(key, {})
        for name, field in references(SsoAssignment).items():
            if row[name]:
                snapshot.rows[field.related_model].setdefault(row[name], {})
