"""Starts the history of what was read before there was one, and removes what is too old."""

from collections import defaultdict
from datetime import date, datetime
from typing import Any
from uuid import UUID

from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Exists, Max, OuterRef, QuerySet

from common.database.locks import lock
from iam import models as iam
from reviews.history import mentions, recording, spans
from reviews.history.days import retention_cutoff
from reviews.models import ProviderAssignment, ProviderListing, UserLink
from reviews.models.campaigns import Source
from reviews.models.history import AccessFeed, AccessSpan, AuditMention, ReadPeriod
from tenants.models import AuditLog
from tenants.services import retention


def _kinds(*models: Any) -> list[str]:
    return [str(each._meta.verbose_name) for each in models]


_DIRECTORY = _kinds(iam.SsoUser, iam.SsoGroup, iam.SsoMember)
# The kinds of recorded change that can alter each source's spans.
_CHANGES = {
    Source.IAM_USER: ["user", "group", *_kinds(iam.GroupMember, iam.Attachment, iam.InlinePolicy)],
    Source.IDENTITY_CENTER: _DIRECTORY + _kinds(iam.PermissionSet, iam.SsoAssignment),
    Source.ENTITLEMENT: _DIRECTORY + _kinds(iam.Entitlement),
}


def after_migrating(plan: Any = None, **kwargs: Any) -> None:
    """A restore ends with a migration too. `flush` sends this signal with no plan."""
    if plan is None:
        return
    executor = MigrationExecutor(connection)
    if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
        start()


@transaction.atomic
def start() -> None:
    """For each client that has no history yet."""
    lock("access history")
    if not AuditMention.objects.exists():
        mentions.index_the_log()
    begun = set(AccessFeed.objects.values_list("client", flat=True))
    for mirror in iam.Store.objects.filter(mode=iam.Store.Mode.MIRROR).exclude(client__in=begun):
        for source in recording.PARTS:
            _start_from_mirror(mirror, source)
    _start_from_sheets(begun)


def _start_from_mirror(mirror: iam.Store, source: Source) -> None:
    """What a mirror holds has been so since the last recorded change that could alter it."""
    stamp = mirror.coverage.get(recording.PARTS[source], {}).get("read_at")
    if not (stamp and (feed := recording.feed_of(mirror, source, True))):
        return
    read_at = datetime.fromisoformat(stamp)
    changed = mirror.readings.filter(changes__kind__in=_CHANGES[source])
    since = _latest(changed, "created_at") or read_at
    if source == Source.IAM_USER:
        links = AuditLog.objects.filter(
            client=mirror.client_id,
            action__in=["review.created", "review.updated", "review.deleted"],
            entity_type=UserLink.type_name(),
        )
        since = max(since, _latest(links, "timestamp") or since)
    spans.note_reading(feed, since, spans.held_in(mirror, source))
    spans.note_reading(feed, read_at, None)


def _latest(rows: QuerySet, field: str) -> datetime | None:
    return rows.aggregate(latest=Max(field))["latest"]


def _start_from_sheets(begun: set[UUID]) -> None:
    complete: dict[UUID, dict[str, date]] = defaultdict(dict)
    partial: dict[UUID, dict[str, date]] = defaultdict(dict)
    for listing in ProviderListing.objects.exclude(client__in=begun):
        complete[listing.client_id][listing.account_id] = listing.as_of
    assigned = ProviderAssignment.objects.exclude(client__in=begun)
    for client, account, as_of in assigned.values_list("client", "account_id").annotate(
        Max("as_of")
    ):
        if as_of > complete[client].get(account, date.min):
            complete[client].pop(account, None)
            partial[client][account] = as_of
    for client, dates in complete.items():
        recording.take_sheet(client, dates)
    for client, dates in partial.items():
        recording.take_sheet(client, dates, recording.INVALID_ROWS)


def remove_old() -> None:
    """History is kept as long as the audit log."""
    cutoff = retention_cutoff()
    retention.remove(AuditMention.objects.filter(timestamp__lt=cutoff))
    retention.remove(AccessSpan.objects.filter(gone_at__lt=cutoff))
    retention.remove(ReadPeriod.objects.filter(last_at__lt=cutoff))
    # With no reading left, what is no longer mirrored would stay "last known" for ever.
    unread = AccessFeed.objects.filter(periods=None).exclude(spans__gone_at__isnull=False)
    account = {"client": OuterRef("client"), "account_id": OuterRef("reader")}
    mirrors = iam.Store.objects.filter(mode=iam.Store.Mode.MIRROR, **account)
    retention.remove(unread.filter(~Exists(mirrors)))
