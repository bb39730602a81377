"""Stores what a sync or an import has read."""

import uuid
from collections import Counter
from collections.abc import Callable

from django.db import transaction
from django.utils import timezone

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from accounts.models import SyncRun
from accounts.services.syncing import Outcome
from common.locks import lock
from iam.models import PARTS, IamImport, Identity, Reading, ReadingChange, Store
from iam.services import aws_policies
from iam.sync import details, files, identity_center, organization
from iam.sync.merging import Merge
from iam.sync.reading import Reader
from iam.sync.snapshot import SSO_MODELS, Snapshot, contents
from tenants.access.actor import Actor
from tenants.services import audit

# Called with the mirror's client, in the transaction that stored a reading.
AFTER_READING: list[Callable[[uuid.UUID], None]] = []
_LAST_PAGE = "The dump seems to be the last page of several."


def sync(run: SyncRun, aws: Connection) -> Outcome:
    reader = Reader(aws)
    snapshot = reader.read()
    reader.attempt(lambda: organization.read(aws, snapshot), "scps")
    outcome = _store_synced(run, snapshot, "Sync")
    if all(snapshot.parts.values()):
        raise AwsProblem(snapshot.parts["users"])
    return outcome


def sync_identity_center(run: SyncRun, aws: Connection) -> Outcome:
    reader = Reader(aws)
    reader.snapshot.kinds = SSO_MODELS
    reader.attempt(lambda: identity_center.read(aws, reader.snapshot), "identity_center")
    return _store_synced(run, reader.snapshot, "Identity Center sync")


def _store_synced(run: SyncRun, snapshot: Snapshot, source: str) -> Outcome:
    with transaction.atomic():
        run.hold()
        aws_policies.take_from(snapshot)
        reading = store(Actor.thaw(run.requester), run.account.client_id, snapshot, source)
    problems = {
        p: why for p, why in snapshot.parts.items() if why not in ("", organization.NOT_ALLOWED)
    }
    gaps = ""
    if problems:
        names = "; ".join(PARTS[part] for part in problems)
        gaps = f"Unknown, and left as they were: {names}. {next(iter(problems.values()))}"
    counts = {name: getattr(reading, name) for name in ReadingChange.Action.values}
    return Outcome(counts, gaps)


def store(
    actor: Actor,
    client_id: uuid.UUID,
    snapshot: Snapshot,
    source: str,
    upload: IamImport | None = None,
    is_paged: bool = False,
) -> Reading:
    """For a caller that has authorized, in a transaction."""
    lock("iam mirror", client_id, snapshot.account_id)
    mirror, _ = Store.objects.select_for_update(no_key=True).get_or_create(
        client_id=client_id,
        account_id=snapshot.account_id,
        mode=Store.Mode.MIRROR,
        defaults={"partition": snapshot.partition},
    )
    if upload:
        _follow_pages(mirror, snapshot, is_paged)
    _recognise(mirror, snapshot)
    merge = Merge(mirror, contents(mirror, snapshot.kinds))
    whole = {part for part, problem in snapshot.parts.items() if not problem}
    # A doubtful list is believed only where it agrees with what is stored.
    for part in whole & snapshot.doubts.keys():
        if any(merge.absent(snapshot.rows, [part]).values()):
            snapshot.parts[part] = snapshot.doubts[part]
            whole.remove(part)
    merge.apply(snapshot.rows, whole)
    _update(mirror, snapshot, merge.wrote, is_upload=bool(upload))
    counts = Counter(str(change.action) for change in merge.changes)
    reading = Reading.objects.create(store=mirror, upload=upload, source=source, **counts)
    for change in merge.changes:
        change.reading = reading
    ReadingChange.objects.bulk_create(merge.changes, batch_size=500)
    if upload or counts:
        audit.record(actor, "iam.imported" if upload else "iam.synced", mirror, counts=counts)
    for then in AFTER_READING:
        then(client_id)
    return reading


def _recognise(mirror: Store, snapshot: Snapshot) -> None:
    """Match the snapshot's identities with the stored ones, where their names do not."""
    given = snapshot.rows[Identity]
    stored = (
        dict(Identity.objects.filter(store=mirror).values_list("key", "aws_id")) if given else {}
    )
    # What has left under one name and come under another, with the same ID, was renamed.
    left = {aws_id: key for key, aws_id in stored.items() if aws_id and key not in given}
    for key, values in given.items():
        if "aws_id" not in values and key in stored:
            # A report says less of a user than a dump has.
            given[key] = {"key": key, "credential_report": values["credential_report"]}
        elif key not in stored and (old := left.pop(values.get("aws_id", ""), None)):
            Identity.objects.filter(store=mirror, key=old, kind=values["kind"]).update(key=key)


def _follow_pages(mirror: Store, snapshot: Snapshot, is_paged: bool) -> None:
    """A last page says that it is not truncated. It shares nothing with the page before it."""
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
    mirror.read_at = timezone.now()
    for part, problem in snapshot.parts.items():
        earlier = mirror.coverage.get(part, {}).get("read_at")
        if not problem:
            mirror.coverage[part] = {"read_at": mirror.read_at.isoformat(), "problem": ""}
        # A partial file takes nothing away from what was known.
        elif not (is_upload and mirror.knows(part)):
            mirror.coverage[part] = {"read_at": earlier, "problem": problem}
    vars(mirror).update(snapshot.settings)
    if has_changed or before != ([mirror.knows(part) for part in PARTS], mirror.organization):
        mirror.revision = uuid.uuid4()
    mirror.save()
