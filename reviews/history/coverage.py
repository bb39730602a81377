"""How much is known about a day, for each account and each source of access."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from uuid import UUID

from django.db.models import Max, Min, Q, TextChoices

from accounts.models import AwsAccount
from mappings.models import GroupMapping, UserMapping
from reviews import grants
from reviews.history.days import Day, first_day_kept, written
from reviews.models import ReviewSettings
from reviews.models.campaigns import Source
from reviews.models.history import AccessFeed, ReadPeriod


class Knowledge(TextChoices):
    READ = "read", "Read that day"
    NOT_READ = "not_read", "Not read that day"
    NOT_KNOWN = "not_known", "Not known"


@dataclass
class Covered:
    client_id: UUID
    account_id: str
    source: Source
    state: Knowledge = Knowledge.NOT_KNOWN
    known_from: datetime | None = None
    notes: list[str] = field(default_factory=lambda: ["It has never been read."])
    # Whether a reading failed on the day.
    has_problem: bool = False


def of(clients: list[UUID], day: Day, account_id: str = "") -> list[Covered]:
    """For one account, or else for every account that these clients have or had."""
    feeds = AccessFeed.objects.filter(client__in=clients)
    if account_id:
        feeds = feeds.filter(Q(key=account_id) | Q(key__startswith="arn:"))
    whole = Q(periods__problem="")
    read = feeds.annotate(
        read_before=Max("periods__last_at", filter=whole & Q(periods__first_at__lt=day.end)),
        read_after=Min("periods__first_at", filter=whole & Q(periods__first_at__gte=day.end)),
    )
    problems = defaultdict(list)
    periods = ReadPeriod.objects.filter(
        feed__in=feeds, first_at__lt=day.end, last_at__gte=day.start
    )
    for pk, problem in periods.exclude(problem="").values_list("feed", "problem").distinct():
        problems[pk].append(f"A reading on this day failed or was partial: {problem}")
    found = []
    for feed in read:
        state, known_from, notes = _judge(feed, day, feed.read_before, feed.read_after)
        facts = (
            Source(feed.source),
            state,
            known_from,
            notes + problems[feed.pk],
            bool(problems[feed.pk]),
        )
        accounts = [each for each in feed.account_ids if account_id in ("", each)]
        found += [Covered(feed.client_id, each, *facts) for each in accounts]
    found += _never_read(clients, day, account_id, found)
    order = Source.values
    return sorted(found, key=lambda e: (e.account_id, e.client_id, order.index(e.source)))


def _judge(
    feed: AccessFeed, day: Day, before: datetime | None, after: datetime | None
) -> tuple[Knowledge, datetime | None, list[str]]:
    if not feed.first_read_at:
        return Knowledge.NOT_KNOWN, None, ["It has never been read in full."]
    known_from = max(feed.first_read_at, first_day_kept().start)
    if known_from >= day.end:
        return Knowledge.NOT_KNOWN, known_from, []
    if before and before >= day.start:
        is_first = known_from > day.start
        notes = [f"Nothing is known of this day before {written(known_from)}."] if is_first else []
        return Knowledge.READ, known_from, notes
    last = before or (None if after else feed.last_read_at)
    nearest = [
        *([f"The last before it was at {written(last)}."] if last else []),
        f"The next was at {written(after)}." if after else "There has been none since.",
    ]
    return Knowledge.NOT_READ, known_from, ["No full reading is recorded on this day.", *nearest]


def _named(clients: list[UUID], day: Day, account_id: str) -> set[tuple[UUID, str]]:
    """The accounts that are registered, imported or mapped, each with its client."""
    accounts: set[tuple[UUID, str]] = set()
    for rows in (AwsAccount.objects.filter(client__in=clients), grants.mirrors(clients)):
        named = rows.filter(account_id=account_id) if account_id else rows
        accounts.update(named.values_list("client", "account_id"))
    about = Q(aws_account_id=account_id) if account_id else Q()
    about &= Q(deleted_at=None) | Q(deleted_at__gte=day.start)
    for model in (UserMapping, GroupMapping):
        mapped = model.objects.filter(about, client__in=clients).order_by()
        accounts.update(mapped.values_list("client", "aws_account_id").distinct())
    return accounts


def _never_read(
    clients: list[UUID], day: Day, account_id: str, found: list[Covered]
) -> list[Covered]:
    """Any account may have IAM users and Identity Center, unless the client says that none does."""
    accounts = {(each.client_id, each.account_id) for each in found}
    accounts |= _named(clients, day, account_id)
    settings = ReviewSettings.objects.filter(client__in=clients)
    unused = {(e.client_id, Source.IAM_USER) for e in settings if e.iam_users_unused}
    unused |= {(e.client_id, Source.IDENTITY_CENTER) for e in settings if e.identity_center_unused}
    listed = {(each.client_id, each.account_id, each.source) for each in found}
    return [
        Covered(client, account, source)
        for client, account in accounts
        for source in (Source.IAM_USER, Source.IDENTITY_CENTER)
        if (client, account, source) not in listed and (client, source) not in unused
    ]
