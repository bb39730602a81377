"""Follows readings, provisioning, links and sheets, each in its own transaction."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from accounts.models import SyncRun
from iam.models import IamUser, Store
from reviews import entitlements, grants, providers
from reviews.history import spans
from reviews.history.days import Day
from reviews.levels import Levels
from reviews.models import ProviderSheet, UserLink
from reviews.models.campaigns import Source
from reviews.models.history import AccessFeed
from tenants.models import AuditLog

# The part of a mirror that holds each source.
PARTS = {
    Source.IAM_USER: "users",
    Source.IDENTITY_CENTER: "identity_center",
    Source.ENTITLEMENT: "entitlements",
}
_OF_AN_INSTANCE = [Source.IDENTITY_CENTER, Source.ENTITLEMENT]
INVALID_ROWS = "A sheet had invalid rows."
_ONLY_A_REPORT = "Only a credential report was read, which does not give users' groups."


def after_reading(mirror: Store, parts: dict[str, str], collected_at: datetime | None) -> None:
    for source, part in PARTS.items():
        if part in parts and (feed := feed_of(mirror, source, not parts[part])):
            _take(feed, mirror, parts[part], collected_at)
    if "users" not in parts and "credential_report" in parts:
        _take_report(mirror)
    if parts.get("identity_center") == "":
        _end_deleted_instances(mirror, collected_at)


def feed_of(mirror: Store, source: str, is_whole: bool) -> AccessFeed | None:
    """None if this mirror does not speak for the source."""
    key = mirror.account_id
    if source in _OF_AN_INSTANCE and mirror.identity_center:
        choose = entitlements.readers if source == Source.ENTITLEMENT else grants.directories
        others = grants.mirrors([mirror.client_id]).filter(identity_center__has_key="instance_arn")
        if mirror.pk not in choose(others):
            return None
        key = mirror.identity_center["instance_arn"]
    elif source in _OF_AN_INSTANCE and not (is_whole and source == Source.IDENTITY_CENTER):
        return None
    feed = spans.locked_feed(mirror.client_id, source, key, mirror.account_id)
    if source in _OF_AN_INSTANCE:
        members = mirror.organization.get("parents", ())
        accounts = [each for each in members if each.isdigit()]
        feed.account_ids = sorted({*feed.account_ids, mirror.account_id, *accounts})
    return feed


def _take(feed: AccessFeed, mirror: Store, problem: str, collected_at: datetime | None) -> None:
    if _is_superseded(feed, collected_at):
        return
    held = None if feed.revision == mirror.revision else spans.held_in(mirror, feed.source)
    if not problem:
        # A collected file may leave newer spans open, which the next reading must compare.
        feed.revision = None if collected_at else mirror.revision
    spans.note_reading(feed, collected_at or timezone.now(), held, problem)


def _is_superseded(feed: AccessFeed, collected_at: datetime | None) -> bool:
    """A file that was collected before the last reading says nothing about what came after."""
    last = feed.last_read_at
    return bool(collected_at and last and collected_at < last.replace(microsecond=0))


def _take_report(mirror: Store) -> None:
    feed = spans.locked_feed(
        mirror.client_id, Source.IAM_USER, mirror.account_id, mirror.account_id
    )
    if feed.first_read_at:
        spans.note_partial(feed, timezone.now(), spans.held_in(mirror, feed.source))
    else:
        _take(feed, mirror, _ONLY_A_REPORT, None)


def _end_deleted_instances(mirror: Store, collected_at: datetime | None) -> None:
    present = [mirror.account_id, mirror.identity_center.get("instance_arn", "")]
    for feed in _read_through(mirror).filter(source__in=_OF_AN_INSTANCE).exclude(key__in=present):
        others = grants.mirrors([mirror.client_id]).filter(identity_center__instance_arn=feed.key)
        if other := others.first():
            # This account may only have stopped being a delegate. The other's reading will tell.
            feed.reader = other.account_id
            feed.save()
        elif not _is_superseded(feed, collected_at):
            spans.note_reading(feed, collected_at or timezone.now(), set())


def _read_through(mirror: Store) -> QuerySet[AccessFeed]:
    feeds = AccessFeed.objects.select_for_update(no_key=True)
    return feeds.filter(client=mirror.client_id, reader=mirror.account_id)


def after_failed_sync(run: SyncRun) -> None:
    account = run.account
    feeds = AccessFeed.objects.filter(
        client=account.client_id, source__in=PARTS, reader=account.account_id
    )
    for feed in feeds:
        if not feed.last_read_at or feed.last_read_at < run.created_at:
            spans.note_period(feed, timezone.now(), "A sync failed.")


def after_assignment(mirror: Store, account_id: str, email: str) -> None:
    source, instance = Source.IDENTITY_CENTER, mirror.identity_center["instance_arn"]
    if feed := _read_through(mirror).filter(source=source, key=instance).first():
        only = {"account_id": account_id, **({"email": email} if email else {})}
        spans.note_change(feed, spans.held_in(mirror, source, email, [account_id]), **only)


def after_audit(entry: AuditLog) -> None:
    if UserLink in entry.wrote:
        _after_link(entry)
    elif entry.action == "provider_sheet.stored":
        sheet = ProviderSheet.objects.get(pk=entry.entity_id)
        problem = INVALID_ROWS if sheet.invalid else ""
        take_sheet(sheet.client_id, dict.fromkeys(sheet.account_ids, sheet.as_of), problem)


def _after_link(entry: AuditLog) -> None:
    ids = [entry.related_entities.get("user"), entry.metadata.get("before", {}).get("user")]
    users = IamUser.objects.filter(pk__in=filter(None, ids), store__mode=Store.Mode.MIRROR)
    for user in users.select_related("store"):
        if feed := _read_through(user.store).filter(source=Source.IAM_USER).first():
            found = grants.of_source(Source.IAM_USER, [user.store])
            own = [each for each in found if each.user_id == user.pk]
            held = spans.held_by(own, Levels([user.store], [user.pk]))
            spans.note_change(feed, held, user_name=user.name)


def take_sheet(client_id: UUID, dates: dict[str, date], problem: str = "") -> None:
    """`dates` has the day for which the sheet speaks, by account. It is taken as that day's end."""
    found = defaultdict(list)
    for grant in providers.read([client_id], "", dates) if dates else ():
        found[grant.account_id].append(grant)
    for account_id, as_of in dates.items():
        feed = spans.locked_feed(client_id, Source.IDENTITY_PROVIDER, account_id, account_id)
        at = min(timezone.now(), Day(as_of).end - timedelta(seconds=1))
        spans.note_reading(feed, at, spans.held_by(found[account_id], Levels([])), problem)
