"""Who had access to an account on a day, or what a person had."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from functools import cached_property
from typing import NamedTuple
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts.services.names import AccountNames
from common.text import counted, some
from reviews.history import coverage, relinking
from reviews.history.coverage import Covered, Knowledge
from reviews.history.days import Day, first_day_kept, written
from reviews.history.intent import IntentOnDay, Verdict
from reviews.history.roles import HeldHere, Past
from reviews.models.campaigns import Source
from reviews.models.history import AccessSpan
from tenants.access.actor import Actor
from tenants.models import Client

_WAYS = {
    Source.IAM_USER: "IAM users",
    Source.IDENTITY_CENTER: "Identity Center",
    Source.IDENTITY_PROVIDER: "an identity provider",
    Source.ENTITLEMENT: "entitlements",
}
_GAPS = {
    Knowledge.NOT_KNOWN: "Access through {} is not known for that day",
    Knowledge.NOT_READ: "Access through {} was not read that day",
    Knowledge.READ: "A reading of access through {} failed that day",
}


class Line(NamedTuple):
    span: AccessSpan
    account_name: str
    last_seen_at: datetime
    # Why it may not have been held on the day. Empty if readings show that it was.
    doubt: str
    intended: Verdict
    intended_detail: str
    # What to know of its beginning and its end, if the access itself did not begin or end then.
    from_note: str
    until_note: str

    @property
    def is_certain(self) -> bool:
        return not self.doubt


def ask(
    actor: Actor,
    day: date | None = None,
    account_id: str = "",
    email: str = "",
    client: Client | None = None,
) -> "Answer":
    actor.require_somewhere("review.read")
    if bool(account_id) == bool(email):
        raise ValidationError("Ask about either an account or a person.")
    today, zone = timezone.localdate(), timezone.get_current_timezone_name()
    if day and day > today:
        raise ValidationError({"day": f"That day is in the future. Today is {today} in {zone}."})
    if day and day.year < 1900:
        raise ValidationError({"day": "Give a day in 1900 or later."})
    clients = actor.reachable(Client, "review.read").values_list("pk", flat=True)
    chosen = clients.filter(pk=client.pk) if client else clients
    return Answer(actor, list(chosen), Day(day or today), account_id, email)


class Answer:
    def __init__(
        self, actor: Actor, clients: list[UUID], day: Day, account_id: str, email: str
    ) -> None:
        self.actor, self.clients, self.day = actor, clients, day
        self.account_id, self.email = account_id, email
        self.time_zone = timezone.get_current_timezone_name()
        self.is_kept = day.date >= first_day_kept().date
        self.names = AccountNames.for_reader(actor)
        self.coverage: list[Covered] = coverage.of(clients, day, account_id)

    @cached_property
    def spans(self) -> QuerySet[AccessSpan]:
        about = Q(email=self.email) if self.email else Q(account_id=self.account_id)
        return self._on_the_day(about)

    def _on_the_day(self, about: Q) -> QuerySet[AccessSpan]:
        day = self.day
        rows = AccessSpan.objects.filter(
            about,
            Q(first_seen_at__lt=day.end) | Q(absent_at__lt=day.end),
            Q(gone_at=None) | Q(gone_at__gte=day.start),
            feed__client__in=self.clients if self.is_kept else [],
        )
        order = ("account_id", "email", "user_name", "level", "first_seen_at", "pk")
        return rows.select_related("feed").defer("feed__account_ids").order_by(*order)

    @cached_property
    def is_known(self) -> bool:
        """If not, there is no list to give: an empty one would say that nobody had access."""
        is_covered = any(each.state != Knowledge.NOT_KNOWN for each in self.coverage)
        return is_covered or self.spans.exists()

    @property
    def is_complete(self) -> bool:
        return self.is_known and all(each.state == Knowledge.READ for each in self.coverage)

    @property
    def is_stranger(self) -> bool:
        """Whether it is about an address for which no access is recorded on any day."""
        ever = AccessSpan.objects.filter(email=self.email, feed__client__in=self.clients)
        return bool(self.email) and not ever.exists()

    @property
    def known_from(self) -> datetime | None:
        return min((each.known_from for each in self.coverage if each.known_from), default=None)

    def lines(self, spans: Iterable[AccessSpan]) -> list[Line]:
        if not (spans := list(spans)):
            return []
        intent = IntentOnDay(self.clients, self.day, self.account_id, self.email)
        groups = defaultdict(set)
        through = self.spans.exclude(group="").order_by()
        fields = ("feed__client", "email", "user_name", "group")
        for client, email, user_name, group in through.values_list(*fields):
            groups[client, email or user_name].add(group.casefold())
        # A group that gave access has a span for each member, so who was not in it is known too.
        giving = self._on_the_day(Q(account_id__in={each.account_id for each in spans}))
        listed = defaultdict(set)
        places = (
            giving.exclude(group="").order_by().values_list("feed__client", "account_id", "group")
        )
        for client, account, group in places.distinct():
            listed[client, account].add(group.casefold())
        found, (began, ended) = [], relinking.notes(spans)
        for span in spans:
            client = span.feed.client_id
            seen = span.last_seen_at if span.gone_at else span.feed.last_read_at
            seen = max(span.first_seen_at, seen or span.first_seen_at)
            theirs = groups[client, span.email or span.user_name]
            verdict = intent.judge(span, theirs, listed[client, span.account_id] - theirs)
            name = self.names.of(span.account_id, client)
            notes = began.get(span.pk, ""), ended.get(span.pk, "")
            found.append(Line(span, name, seen, self._doubt(span, seen), *verdict, *notes))
        return found

    def _doubt(self, span: AccessSpan, last_seen: datetime) -> str:
        if span.first_seen_at >= self.day.end:
            return "It began between two readings, perhaps after this day."
        if last_seen >= self.day.start:
            return ""
        if span.gone_at:
            return "It ended between two readings, perhaps before this day."
        return "It was held at the last reading, which was before this day."

    @cached_property
    def _past(self) -> Past | None:
        is_asked = self.email and self.is_kept
        return Past(self.actor, self.clients, self.email, self.day) if is_asked else None

    @cached_property
    def roles(self) -> list[HeldHere] | None:
        return self._past.roles() if self._past else None

    @cached_property
    def memberships(self) -> list[HeldHere] | None:
        return self._past.memberships() if self._past else None

    @property
    def _in_doubt(self) -> list[Covered]:
        return [each for each in self.coverage if each.state != Knowledge.READ or each.has_problem]

    @property
    def accounts_in_doubt(self) -> int:
        return len({(each.client_id, each.account_id) for each in self._in_doubt})

    @cached_property
    def gaps(self) -> list[str]:
        """What is missing from this answer in particular."""
        if not self.is_kept:
            return [f"History is kept as long as the audit log: back to {first_day_kept().date}."]
        if not self.is_known:
            since = written(self.known_from)
            return [f"The records begin at {since}." if since else "Nothing has been read in full."]
        accounts = defaultdict(list)
        for each in self._in_doubt:
            label = self.names.label(each.account_id, each.client_id)
            accounts[_GAPS[each.state].format(_WAYS[each.source])].append(label)
        return [
            f"{what}, in {counted(len(names), 'account')}: {some(names, 5)}."
            if self.email
            else f"{what}."
            for what, names in accounts.items()
        ]

    @property
    def limits(self) -> list[str]:
        """What holds for any answer."""
        found = [
            f"A day runs from midnight to midnight in {self.time_zone}, as do all times here. "
            "Access for any part of it counts.",
            "A change made in AWS is known only to lie between two readings. Access that came and "
            "went between them was never seen.",
            "Intended means that a mapping for that level was in force at some time of the day.",
        ]
        if not any(each.source == Source.IDENTITY_PROVIDER for each in self.coverage):
            found.append(
                "No identity provider sheet is recorded, so roles held that way are absent."
            )
        if self.email:
            found.append("Roles and server memberships are listed even if the login was disabled.")
        return found

    @property
    def caveats(self) -> list[str]:
        return self.gaps + self.limits
