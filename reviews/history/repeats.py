"""One happening leaves several records. This finds those that a person's History can do without."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from uuid import UUID

from django.db.models import Q, QuerySet

from reviews.models.campaigns import Source
from reviews.models.history import AccessSpan
from tenants.access.actor import Actor
from tenants.models import AuditLog

# Whether it was gained, and the client, account and level.
Move = tuple[bool, UUID | None, str, str]

_IS_GRANT = {"assignment.granted": True, "assignment.revoked": False}
_FOLLOWS_GRANT = {"access_request.active": True, "access_request.ended": False}
_APPROVED = "access_request.approved"
# A request makes and ends a mapping of its own.
_BOOKKEEPING = Q(entity_type="user_mapping", actor=str(Actor(system="requests")))
# Provisioning writes its entry and the span one after the other.
_SLACK = timedelta(minutes=1)


class Repeats:
    def __init__(self, entries: QuerySet[AuditLog], spans: Iterable[AccessSpan]) -> None:
        wanted = Q(action__in=[*_IS_GRANT, *_FOLLOWS_GRANT, _APPROVED]) | _BOOKKEEPING
        self._entries = list(entries.filter(wanted).order_by())
        self._provisioned: dict[Move, list[datetime]] = defaultdict(list)
        for each in self._entries:
            if each.action in _IS_GRANT:
                self._provisioned[_of_entry(each, _IS_GRANT[each.action])].append(each.timestamp)
        self._seen: dict[Move, list[datetime]] = defaultdict(list)
        for span in spans:
            self._seen[_of_span(span, True)].append(span.first_seen_at)
            if span.gone_at:
                self._seen[_of_span(span, False)].append(span.gone_at)

    def was_provisioned(
        self, span: AccessSpan, is_gain: bool, after: datetime, by: datetime
    ) -> bool:
        """Whether an entry of provisioning tells of this start or end of the span."""
        if span.group or span.feed.source != Source.IDENTITY_CENTER:
            return False
        times = self._provisioned[_of_span(span, is_gain)]
        return any(after - _SLACK <= at <= by + _SLACK for at in times)

    def entry_ids(self) -> set[UUID]:
        """A request's own mapping, and its steps that only follow a gain or a loss."""
        found = {each.pk for each in self._entries if each.entity_type == "user_mapping"}
        approved = {e.entity_id: e.timestamp for e in self._entries if e.action == _APPROVED}
        for each in self._entries:
            # A comment says who ended it, and why.
            if each.action in _FOLLOWS_GRANT and not each.metadata.get("comment"):
                move = _of_entry(each, _FOLLOWS_GRANT[each.action])
                since = approved.get(each.entity_id, each.timestamp)
                times = self._provisioned[move] + self._seen[move]
                if any(since <= at <= each.timestamp for at in times):
                    found.add(each.pk)
        return found


def _of_entry(entry: AuditLog, is_gain: bool) -> Move:
    details = entry.metadata
    return is_gain, entry.client_id, details.get("account_id", ""), details.get("level", "").lower()


def _of_span(span: AccessSpan, is_gain: bool) -> Move:
    return is_gain, span.feed.client_id, span.account_id, span.level.lower()
