"""Writes a feed's spans and its periods of readings. Call these in a transaction."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID

from django.db import connection
from django.utils import timezone

from common.database.batches import batches
from common.database.bulk import insert_rows
from iam.models import Store
from reviews import grants
from reviews.grant import Grant
from reviews.history.days import Day
from reviews.levels import OWN_POLICIES, Levels
from reviews.models.campaigns import Source
from reviews.models.history import AccessFeed, AccessSpan, ReadPeriod


class Held(NamedTuple):
    """The fields that tell one span from another."""

    account_id: str
    email: str
    user_name: str
    is_service_account: bool
    level: str
    group: str
    is_own_policies: bool


def held_in(mirror: Store, source: str, email: str = "", accounts: Iterable[str] = ()) -> set[Held]:
    return held_by(grants.of_source(source, [mirror], email, accounts), Levels([mirror]))


def held_by(found: Iterable[Grant], levels: Levels) -> set[Held]:
    held = set()
    for grant in found:
        who = grant.account_id, grant.email, grant.user_name, grant.is_service_account
        names = levels.held_by(grant)
        for name in names or [""]:
            is_own = grant.source == Source.IAM_USER and name == OWN_POLICIES and bool(names)
            held.add(Held(*who, name, grant.group, is_own))
    return held


def locked_feed(client_id: UUID, source: str, key: str, reader: str) -> AccessFeed:
    feed, _ = AccessFeed.objects.select_for_update(no_key=True).get_or_create(
        client_id=client_id,
        source=source,
        key=key,
        defaults={"reader": reader, "account_ids": [reader]},
    )
    feed.reader = reader
    return feed


def note_reading(feed: AccessFeed, at: datetime, held: set[Held] | None, problem: str = "") -> None:
    """`held` is None if nothing has changed. A reading with a problem ends no span."""
    at = max(at, feed.last_read_at or at)
    if held is not None:
        _compare(feed, held, feed.last_read_at, at, may_end=not problem)
    if not problem:
        feed.first_read_at, feed.last_read_at = feed.first_read_at or at, at
    feed.save()
    note_period(feed, at, problem)


def note_change(feed: AccessFeed, held: set[Held], **only: Any) -> None:
    """A change that was made here, and whose time is therefore exact. `only` narrows the spans."""
    now = timezone.now()
    _compare(feed, held, now, now, may_end=True, **only)
    feed.save()


def note_partial(feed: AccessFeed, at: datetime, held: set[Held]) -> None:
    """Something that can only add, and is not meant as a full reading."""
    _compare(feed, held, feed.last_read_at, max(at, feed.last_read_at or at), may_end=False)


def note_period(feed: AccessFeed, at: datetime, problem: str) -> None:
    yesterday = Day(timezone.localdate(at) - timedelta(1))
    running = feed.periods.filter(problem=problem, last_at__range=(yesterday.start, at))
    if not running.update(last_at=at):
        ReadPeriod.objects.create(feed=feed, first_at=at, last_at=at, problem=problem)


def _compare(
    feed: AccessFeed,
    held: set[Held],
    before: datetime | None,
    at: datetime,
    may_end: bool,
    **only: Any,
) -> None:
    rows = feed.spans.filter(gone_at=None, **only).values_list("pk", *Held._fields)
    new, ended = set(held), []
    for pk, *values in rows.iterator():
        if (each := Held(*values)) in held:
            new.discard(each)
        elif may_end:
            ended.append(pk)
    _insert(feed, new, before, at)
    for ids in batches(ended):
        # A file says nothing of what was first seen after it was collected.
        older = AccessSpan.objects.filter(pk__in=ids, first_seen_at__lte=at)
        older.update(last_seen_at=before, gone_at=at)
    feed.account_ids = sorted({*feed.account_ids, *(each.account_id for each in held)})


def _insert(feed: AccessFeed, new: set[Held], absent_at: datetime | None, at: datetime) -> None:
    """In plain SQL: a first reading's 200,000 spans take 3 s, and 49 s with `bulk_create`."""
    fixed = [
        AccessSpan._meta.get_field("feed").get_db_prep_save(feed.pk, connection),
        *map(connection.ops.adapt_datetimefield_value, (absent_at, at)),
    ]
    names = ("feed_id", "absent_at", "first_seen_at", *Held._fields)
    columns = ", ".join(f'"{name}"' for name in names)
    for part in batches(sorted(new)):
        insert_rows(AccessSpan._meta.db_table, columns, [(*fixed, *each) for each in part])
