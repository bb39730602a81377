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
from iam.sync import details, files, organization
from iam.sync.merging import Merge
from iam.sync.reading import Reader
from iam.sync.snapshot import Snapshot
from tenants.access.actor import Actor
from tenants.services import audit

# Called with the mirror's client, in the transaction that stored a reading.
AFTER_READING: list[Callable[[uuid.UUID], None]] = []
_LAST_PAGE = "The dump seems to be the last page of several."


def sync(run: SyncRun, aws: Connection) -> Outcome:
    reader = Reader(aws)
    snapshot = reader.read()
    reader.attempt(lambda: organization.read(aws, snapshot), "scps")
    return store_synced(run, snapshot)


def store_synced(run: SyncRun, snapshot: Snapshot, source: str = "Sync") -> Outcome:
    with transaction.atomic():
        run.hold()
        aws_policies.take_from(snapshot)
        reading = store(Actor.thaw(run.requester), run.account.client_id, snapshot, source)
    problems = {
        p: why for p, why in snapshot.parts.items() if why not in ("", organization.NOT_ALLOWED)
    }
    if problems and all(snapshot.parts.values()):
        raise AwsProblem(next(iter(problems.values())))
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
    merge = Merge(mirror)
    whole = {part for part, problem in snapshot.parts.items() if not problem}
    if snapshot.doubt:
        # Doubtful lists are believed only where they agree with what is stored.
        unsure = {part for part in whole if any(merge.absent(snapshot.rows, [part]).values())}
        snapshot.parts.update(dict.fromkeys(unsure, snapshot.doubt))
        whole -= unsure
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
