"""What has happened to a person, with or without a login, newest first."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from django.utils import timezone

from accounts.services.names import AccountNames
from mappings.models import MappingUpload, UserMapping
from reviews.history import mentions
from reviews.history.days import retention_cutoff, written
from reviews.history.repeats import Repeats
from reviews.history.sentences import sentence
from reviews.models.history import AccessSpan, AuditMention
from tenants.access.actor import Actor
from tenants.models import AuditLog, Client, User
from tenants.services.audit_wording import Event, events_of


class Listed(NamedTuple):
    """An audit entry, which is read only if it is shown."""

    timestamp: datetime
    entry_id: UUID


class PersonHistory:
    def __init__(self, actor: Actor, email: str) -> None:
        actor.require_somewhere("audit_log.read")
        self._actor, self._email = actor, email
        self._clients = set(actor.reachable(Client, "audit_log.read").values_list("pk", flat=True))
        self._login = User.objects.filter(email=email).values_list("pk", flat=True).first()
        self._names = AccountNames.for_reader(actor)

    def items(self, with_sign_ins: bool = True) -> list[Listed | Event]:
        """Give a page of these to `events`."""
        mentioned = mentions.of(AuditMention.objects.all(), self._email, self._login)
        rows = set(mentioned.values_list("timestamp", "entry", "client"))
        if self._login:
            own = AuditLog.objects.filter(entity_id=str(self._login))
            own = own if with_sign_ins else own.exclude(action__in=mentions.SIGN_INS)
            rows.update(own.values_list("timestamp", "pk", "client"))
        spans = self._spans()
        repeats = Repeats(AuditLog.objects.filter(pk__in=mentioned.values("entry")), spans)
        left_out = repeats.entry_ids()
        # The client is checked here, lest the database choose its index over the person's.
        listed = [
            Listed(at, pk)
            for at, pk, client in rows
            if client in self._clients and pk not in left_out
        ]
        cutoff = retention_cutoff()
        others = [
            e for e in (*self._access(spans, repeats), *self._mappings()) if e.timestamp >= cutoff
        ]
        found: list[Listed | Event] = [*listed, *others]
        return sorted(found, key=lambda each: each.timestamp, reverse=True)

    def events(self, items: list[Listed | Event]) -> list[Event]:
        wanted = [each.entry_id for each in items if isinstance(each, Listed)]
        entries = list(AuditLog.objects.filter(pk__in=wanted).order_by())
        for entry in entries:
            if entry.action == mentions.REMOVED_TOGETHER:
                names = entry.metadata["mappings"]
                entry.metadata["mappings"] = [
                    each for each in names if mentions.address_in(each) == self._email
                ]
        worded = {}
        for entry, event in zip(entries, events_of(self._actor, entries), strict=True):
            event = sentence(entry, event, self._email)
            headline = self._names.in_text(event.headline, entry.client_id)
            worded[entry.pk] = event._replace(headline=headline)
        found = (worded.get(each.entry_id) if isinstance(each, Listed) else each for each in items)
        return [each for each in found if each]

    def _spans(self) -> list[AccessSpan]:
        spans = self._actor.visible(AccessSpan).filter(
            email=self._email, feed__client__in=self._clients
        )
        return list(spans.select_related("feed").defer("feed__account_ids").order_by("pk"))

    def _access(self, spans: list[AccessSpan], repeats: Repeats) -> Iterator[Event]:
        for span in spans:
            account = self._names.label(span.account_id, span.feed.client_id)
            what = f"{span.level} in {account}" if span.level else f"access to {account}"
            if not span.absent_at:
                yield _seen(f"Already had {what} when first read", span, None, span.first_seen_at)
            elif not repeats.was_provisioned(span, True, span.absent_at, span.first_seen_at):
                yield _seen(f"Gained {what}", span, span.absent_at, span.first_seen_at)
            if span.gone_at:
                since = max(span.first_seen_at, span.last_seen_at or span.first_seen_at)
                if not repeats.was_provisioned(span, False, since, span.gone_at):
                    yield _seen(f"Lost {what}", span, since, span.gone_at)

    def _mappings(self) -> Iterator[Event]:
        """An upload has one audit entry for all its rows, and an expiry has none."""
        rows = self._actor.visible(UserMapping).filter(email=self._email).order_by()
        rows = rows.select_related("upload", "removed_by_upload")
        # Two queries, as the index of addresses holds only the mappings that are not deleted.
        for row in (*rows.filter(deleted_at=None), *rows.filter(deleted_at__isnull=False)):
            if row.client_id not in self._clients:
                continue
            account = self._names.label(row.aws_account_id, row.client_id)
            what = f"{account} as {row.level}" if row.level else account
            if row.source == UserMapping.Source.UPLOAD:
                details = _sheet(row.upload) if row.upload else []
                details += _dates_as_uploaded(row)
                yield Event(row.created_at, f"Was mapped to {what} by an upload", details=details)
            if expiry := _expiry(row):
                yield Event(expiry, f"Their mapping to {what} expired")
            if row.deleted_at and row.removed_by_upload:
                details = _sheet(row.removed_by_upload)
                headline = f"An upload removed the mapping to {what}"
                yield Event(row.deleted_at, headline, details=details)
            elif row.deleted_at and row.upload and row.upload.undone_at == row.deleted_at:
                yield Event(row.deleted_at, f"Undoing an upload removed the mapping to {what}")


def _sheet(upload: MappingUpload) -> list[tuple[str, str]]:
    return [("Sheet", str(upload)), ("Uploaded by", upload.uploaded_by)]


def _dates_as_uploaded(row: UserMapping) -> list[tuple[str, str]]:
    """After a change, the row no longer says what the sheet did."""
    if row.updated_at != row.created_at:
        return []
    dates = {"Valid from": row.valid_from, "Valid to": row.valid_to}
    return [(label, written(at)) for label, at in dates.items() if at]


def _expiry(row: UserMapping) -> datetime | None:
    """When it ran out, if it was here to do so. A request tells of its own end."""
    if not row.valid_to or row.source == UserMapping.Source.REQUEST:
        return None
    ran_out = row.created_at < row.valid_to <= (row.deleted_at or timezone.now())
    return row.valid_to if ran_out else None


def _seen(headline: str, span: AccessSpan, after: datetime | None, at: datetime) -> Event:
    details = [("Held as", span.how + (", by its own policies" if span.is_own_policies else ""))]
    if after and after != at:
        details.append(("Happened", f"between {written(after)} and this reading"))
    return Event(at, headline, details=details)
