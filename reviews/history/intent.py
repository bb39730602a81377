"""Whether access was intended on a day, from the mappings as they stood then."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Q, TextChoices

from common.database.batches import batches
from mappings.models import GroupMapping, MappingUpload, UserMapping, expiry
from reviews.history.days import Day
from reviews.history.rewinding import Version, versions
from reviews.models.history import AccessSpan
from tenants.models import AuditLog

_FIELDS = (
    *("pk", "client", "aws_account_id", "level", "valid_from", "valid_to"),
    *("created_at", "updated_at", "deleted_at"),
)


class Verdict(TextChoices):
    YES = "yes", "Intended"
    NO = "no", "Not intended"
    OTHER_LEVEL = "other_level", "Wrong level"
    UNKNOWN = "unknown", "Not known"
    SERVICE_ACCOUNT = "service_account", "Service account"


class Mapped(NamedTuple):
    level: str
    # Empty for a person's own mapping.
    group: str
    # An upload that was later undone may have removed it for this day.
    is_doubtful: bool


class IntentOnDay:
    """The mappings that were in force at some time of the day, of one account or one person."""

    def __init__(self, clients: list[UUID], day: Day, account_id: str, email: str) -> None:
        self._clients, self._day = clients, day
        self._edits: dict[tuple[str, str], list[AuditLog]] = defaultdict(list)
        for entry in AuditLog.objects.filter(
            action__in=["mapping.updated", "mapping.restored"], timestamp__gte=day.start
        ):
            if entry.client_id in clients:
                self._edits[entry.entity_type, entry.entity_id].append(entry)
        undone = MappingUpload.objects.filter(
            client__in=clients, removed__gt=0, created_at__lt=day.start, undone_at__gte=day.end
        )
        self._undone = list(undone.values_list("client", "created_at", "undone_at"))
        # By client, account and address. Groups' mappings have no address.
        self._mapped: dict[tuple[UUID, str, str], list[Mapped]] = defaultdict(list)
        in_account = Q(aws_account_id=account_id) if account_id else Q()
        self._add(UserMapping, "email", in_account or Q(email=email))
        self._add(GroupMapping, "group", in_account)

    def judge(self, span: AccessSpan, groups: set[str], not_in: set[str]) -> tuple[Verdict, str]:
        """With the groups that the holder is known to have been in and not in, case-folded."""
        if span.is_service_account:
            return Verdict.SERVICE_ACCOUNT, ""
        place = span.feed.client_id, span.account_id
        own = self._mapped.get((*place, span.email), []) if span.email else []
        shared = [e for e in self._mapped.get((*place, ""), []) if e.group.casefold() not in not_in]
        theirs = own + [each for each in shared if each.group.casefold() in groups]
        level = span.level.lower()
        giving = [each for each in theirs + shared if each.level.lower() in ("", level)]
        for each in giving:
            if each in theirs and not each.is_doubtful:
                return (
                    Verdict.YES,
                    f"By the mapping of the group {each.group}." if each.group else "",
                )
        if not span.email:
            return Verdict.UNKNOWN, "Nobody was known to own this user."
        if giving and giving[0].is_doubtful:
            return Verdict.UNKNOWN, "An upload that was later undone may have removed the mapping."
        if giving:
            return Verdict.UNKNOWN, f"Only if they were in the group {giving[0].group} then."
        if theirs:
            return Verdict.OTHER_LEVEL, f"Mapped as {', '.join(sorted({e.level for e in theirs}))}."
        return Verdict.NO, ""

    def _add(self, model: Any, who: str, about: Q) -> None:
        for row in self._rows(model, who, about):
            edits = self._edits.get((model.type_name(), str(row["pk"])), [])
            for version in filter(self._was_in_force, versions(row, edits)):
                values = version.values
                mapped = Mapped(values["level"], values.get("group", ""), self._is_doubtful(row))
                key = row["client"], values["aws_account_id"], values.get("email", "")
                self._mapped[key].append(mapped)

    def _rows(self, model: Any, who: str, about: Q) -> Iterator[dict[str, Any]]:
        rows = model.objects.filter(client__in=self._clients, created_at__lt=self._day.end)
        rows = rows.order_by().values(who, *_FIELDS)
        # Two queries, as the index of addresses holds only the mappings that are not deleted.
        yield from rows.filter(about, deleted_at=None)
        yield from rows.filter(about, deleted_at__isnull=False, deleted_at__gte=self._day.start)
        # An edit may have moved a mapping to another person or account.
        edited = [pk for kind, pk in self._edits if kind == model.type_name()]
        for ids in batches(edited) if about else ():
            yield from rows.filter(pk__in=ids).exclude(about)

    def _was_in_force(self, version: Version) -> bool:
        valid_to = version.moment("valid_to")
        return self._day.overlaps(
            [version.since, version.moment("created_at"), version.moment("valid_from")],
            [version.until, version.moment("deleted_at"), valid_to and expiry(valid_to)],
        )

    def _is_doubtful(self, row: dict[str, Any]) -> bool:
        """Undoing an upload restores mappings without recording which."""
        return any(
            client == row["client"] and row["created_at"] < made and undone <= row["updated_at"]
            for client, made, undone in self._undone
        )
