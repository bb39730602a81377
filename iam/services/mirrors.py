"""Stores what a sync or an import has read."""

import json
import uuid
from collections import Counter
from datetime import datetime
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from accounts.models import AwsAccount, SyncRun
from accounts.services.syncing import Outcome, is_daily_step_due
from common.database.locks import lock
from iam import hooks
from iam.models import PARTS, IamImport, Identity, Reading, ReadingChange, Store
from iam.services import assignments, aws_policies
from iam.sync import details, files, organization, resources, skipping, suspicions
from iam.sync.merging import Merge
from iam.sync.readers import READERS, Reader
from iam.sync.snapshot import Snapshot, contents
from tenants.access.actor import Actor
from tenants.services import audit

_LAST_PAGE = "The dump seems to be the last page of several."


# These two are released names, kept for programs that import them.
def sync(run: SyncRun, aws: Connection) -> Outcome:
    return sync_step("iam", run, aws)


def sync_identity_center(run: SyncRun, aws: Connection) -> Outcome:
    return sync_step("identity_center", run, aws)


def sync_step(name: str, run: SyncRun, aws: Connection) -> Outcome:
    """Run one of the readers, and store what it read."""
    reader, mirror = READERS[name], _mirror_of(run.account)
    if mirror and not _is_due(reader, run, mirror):
        return Outcome({})
    snapshot = reader.read(aws, mirror, run.is_full)
    outcome = _store_synced(run, snapshot, reader.source)
    if "users" in snapshot.parts and all(snapshot.parts.values()):
        raise AwsProblem(snapshot.parts["users"])
    return outcome


def unknown_parts(account: AwsAccount) -> dict[str, str]:
    mirror = _mirror_of(account)
    reasons = {label: mirror.why_unknown(part) for part, label in PARTS.items()} if mirror else {}
    return {label: why for label, why in reasons.items() if why}


def _mirror_of(account: AwsAccount) -> Store | None:
    return Store.objects.filter(
        client_id=account.client_id, account_id=account.account_id, mode=Store.Mode.MIRROR
    ).first()


def _is_due(reader: Reader, run: SyncRun, mirror: Store) -> bool:
    if not reader.is_daily:
        refused = [skipping.is_refused(mirror, part) for part in reader.parts]
        return run.is_full or not (refused and all(refused))
    synced = mirror.readings.filter(source=reader.source, upload=None)
    return is_daily_step_due(run, synced.aggregate(last=Max("created_at"))["last"])


def _store_synced(run: SyncRun, snapshot: Snapshot, source: str) -> Outcome:
    with transaction.atomic():
        run.hold()
        aws_policies.take_from(snapshot)
        reading = store(Actor.from_dict(run.requester), run.account.client_id, snapshot, source)
    counts = {name: getattr(reading, name) for name in ReadingChange.Action.values}
    return Outcome(counts, _gaps(snapshot))


def _gaps(snapshot: Snapshot) -> str:
    """What could not be read, with each distinct reason."""
    problems = {part: why for part, why in snapshot.parts.items() if organization.is_fault(why)}
    if not problems:
        return ""
    names = "; ".join(PARTS[part] for part in problems)
    reasons = " ".join(f"{why.rstrip('.')}." for why in dict.fromkeys(problems.values()))
    return f"Could not be read, so not updated: {names}. {reasons}"


class Merged(NamedTuple):
    """What a snapshot did to its mirror."""

    mirror: Store
    is_new: bool
    changes: list[ReadingChange]
    warnings: list[str]
    # The state that the mirror was in. Empty for a new one.
    basis: str
    # As in the snapshot, once merging has found out which parts are whole.
    parts: dict[str, str] = {}
    collected_at: datetime | None = None

    @property
    def counts(self) -> Counter[str]:
        return Counter(str(change.action) for change in self.changes)


def store(
    actor: Actor,
    client_id: uuid.UUID,
    snapshot: Snapshot,
    source: str,
    upload: IamImport | None = None,
    is_paged: bool = False,
) -> Reading:
    """For a caller that has authorized, in a transaction."""
    return record(actor, merge_in(client_id, snapshot, bool(upload), is_paged), source, upload)


def merge_in(client_id: uuid.UUID, snapshot: Snapshot, is_upload: bool, is_paged: bool) -> Merged:
    """Write the mirror's rows. In the same transaction, `record` that or roll it back."""
    lock("iam mirror", client_id, snapshot.account_id)
    mirror, is_new = Store.objects.select_for_update(no_key=True).get_or_create(
        client_id=client_id,
        account_id=snapshot.account_id,
        mode=Store.Mode.MIRROR,
        defaults={"partition": snapshot.partition},
    )
    state = [str(mirror.revision), mirror.root, mirror.page_sample]
    basis = "" if is_new else json.dumps(state, sort_keys=True)
    given = suspicions.entities(snapshot.rows, snapshot.settings.get("root"))
    if is_upload:
        _follow_pages(mirror, snapshot, is_paged)
    _recognise(mirror, snapshot)
    merge = Merge(mirror, contents(mirror, snapshot.kinds))
    assignments.keep_newer(client_id, snapshot, merge.stored)
    held = suspicions.entities(merge.stored, mirror.root)
    whole = {part for part, problem in snapshot.parts.items() if not problem}
    # If a list may be incomplete and lacks rows that we have, mark it unknown and delete nothing.
    for part in whole & snapshot.doubts.keys():
        if any(merge.absent(snapshot.rows, [part]).values()):
            snapshot.parts[part] = snapshot.doubts[part]
            whole.remove(part)
    whole |= resources.keep_unread(snapshot, merge.stored)
    merge.apply(snapshot.rows, whole)
    warnings = []
    if is_upload:
        kept = suspicions.entities(merge.stored, mirror.root)
        known = set(filter(mirror.knows, PARTS))
        comparison = suspicions.ImportCheck(held, given, kept, known, snapshot.reported_at)
        warnings = comparison.warnings(mirror.account_id, may_be_last_page=is_paged)
        warnings += suspicions.collected_earlier(mirror, snapshot.collected_at)
    _update(mirror, snapshot, merge.wrote, is_upload)
    return Merged(
        mirror, is_new, merge.changes, warnings, basis, snapshot.parts, snapshot.collected_at
    )


def record(actor: Actor, merged: Merged, source: str, upload: IamImport | None) -> Reading:
    mirror, counts = merged.mirror, merged.counts
    reading = Reading.objects.create(store=mirror, upload=upload, source=source, **counts)
    for change in merged.changes:
        change.reading = reading
    ReadingChange.objects.bulk_create(merged.changes, batch_size=500)
    action = "iam.imported" if upload else "iam.synced"
    if merged.warnings:
        audit.record(
            actor, action, mirror, severity=audit.WARNING, counts=counts, warnings=merged.warnings
        )
    elif upload or counts:
        audit.record(actor, action, mirror, counts=counts)
    if counts:
        # After the commit: a sync locks AWS's policies before its mirror, so this could deadlock.
        transaction.on_commit(lambda: aws_policies.load_used_by(mirror), robust=True)
    for then in hooks.AFTER_READING:
        then(mirror.client_id)
    for follow in hooks.AFTER_MIRROR_READ:
        follow(mirror, merged.parts, merged.collected_at)
    return reading


def _recognise(mirror: Store, snapshot: Snapshot) -> None:
    """Match the snapshot's identities with the stored ones, where their names do not."""
    given = snapshot.rows[Identity]
    stored = (
        dict(Identity.objects.filter(store=mirror).values_list("key", "aws_id")) if given else {}
    )
    # An identity that has a new name and the same AWS ID was renamed.
    left = {aws_id: key for key, aws_id in stored.items() if aws_id and key not in given}
    for key, values in given.items():
        if "aws_id" not in values and key in stored:
            # This user came from a credential report. Keep the fuller details from the dump.
            given[key] = {"key": key, "credential_report": values["credential_report"]}
        elif key not in stored and (old := left.pop(values.get("aws_id", ""), None)):
            Identity.objects.filter(store=mirror, key=old, kind=values["kind"]).update(key=key)


def _follow_pages(mirror: Store, snapshot: Snapshot, is_paged: bool) -> None:
    """Notice when a dump is the last page of several, so that it is not taken for the whole.

    A last page is not marked as truncated. The sign is that it has no identity in common with the
    truncated page that was imported just before.
    """
    if "users" not in snapshot.parts:
        return
    keys = list(snapshot.rows[Identity])
    if snapshot.parts["users"] == files.TRUNCATED:
        mirror.page_sample = keys[:20] or mirror.page_sample
    elif is_paged and mirror.page_sample and set(mirror.page_sample).isdisjoint(keys):
        snapshot.parts.update(dict.fromkeys(details.LISTS.values(), _LAST_PAGE))
    else:
        mirror.page_sample = []


def _update(mirror: Store, snapshot: Snapshot, has_changed: bool, is_upload: bool) -> None:
    before = [mirror.knows(part) for part in PARTS], mirror.organization
    read_at = snapshot.collected_at or timezone.now()
    is_dump = is_upload and not snapshot.collected_at
    # An account that refused `collect` was not read.
    if not (snapshot.collected_at and all(snapshot.parts.values())):
        mirror.read_at = read_at
    for part, problem in snapshot.parts.items():
        earlier = mirror.coverage.get(part, {}).get("read_at")
        if not problem:
            mirror.coverage[part] = {"read_at": read_at.isoformat(), "problem": ""}
            # A dump has no date of its own, and may be as old as the report that came with it.
            if snapshot.reported_at:
                mirror.coverage[part]["as_of"] = min(snapshot.reported_at, read_at).isoformat()
        # A partial dump takes nothing away from what was known.
        elif not (is_dump and mirror.knows(part)):
            mirror.coverage[part] = {"read_at": earlier, "problem": problem}
    last = mirror.organization
    vars(mirror).update(snapshot.settings)
    mirror.organization = organization.with_last_tree(last, mirror.organization)
    if has_changed or before != ([mirror.knows(part) for part in PARTS], mirror.organization):
        mirror.revision = uuid.uuid4()
    mirror.save()
