"""Operations on stored mappings, beyond the plain ones in `tenants.services.records`."""

import json
from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Q, QuerySet, TextField
from django.db.models.functions import Cast
from django.utils import timezone

from accounts.models import AwsAccount
from common import validators
from common.database.locks import lock
from common.files import NamedFile
from common.sheets import writing
from common.web import released
from mappings.models import UserMapping
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import audit, records

WIDTHS = {
    "email": 38,
    "aws_account_id": 18,
    "domain": 30,
    "valid_from": 22,
    "valid_to": 22,
    "metadata": 30,
}
# In an export that spans clients. An upload refuses the rows of any other than its own.
CLIENT_HEADING = "accountsite_client"


def restore(actor: Actor, mapping: UserMapping) -> UserMapping:
    return records.update(actor, mapping, deleted_at=None, removed_by_upload=None)


@transaction.atomic
def remove_many(actor: Actor, client: Client, ids: Sequence[int], reason: str) -> None:
    """Delete as one audited change. Each can still be restored."""
    actor.require("mapping.write", client)
    lock("mappings", client.pk)
    now = timezone.now()
    for start in range(0, len(ids), 5000):
        rows = UserMapping.objects.live().filter(client=client, pk__in=ids[start : start + 5000])
        if names := [str(each) for each in rows]:
            rows.update(deleted_at=now, updated_at=now)
            details: dict[str, Any] = {"reason": reason, "mappings": names}
            audit.record(
                actor,
                "mapping.removed",
                client,
                severity=audit.WARNING,
                wrote=[UserMapping],
                **details,
            )


def name_accounts(actor: Actor, mappings: Collection[UserMapping]) -> None:
    """Set `account_name` on a page of mappings, in one query."""
    ids = {mapping.aws_account_id for mapping in mappings}
    accounts = actor.visible(AwsAccount).filter(account_id__in=ids).order_by()
    names = {
        row[:2]: row[2] for row in accounts.values_list("client", "account_id", "account_name")
    }
    for mapping in mappings:
        mapping.account_name = names.get((mapping.client_id, mapping.aws_account_id))


def search(mappings: QuerySet[UserMapping], text: str) -> QuerySet[UserMapping]:
    """Every word must match. A whole address or account ID is looked up by index."""
    validators.validate_search(text)
    for word in text.lower().split():
        if validators.EMAIL.fullmatch(word) and mappings.filter(email=word).exists():
            mappings = mappings.filter(email=word)
        elif validators.ACCOUNT_ID.fullmatch(digits := word.replace("-", "")):
            mappings = mappings.filter(aws_account_id=digits)
        else:
            anywhere = Q(email__contains=word) | Q(domain__contains=word)
            mappings = mappings.filter(anywhere | Q(aws_account_id__contains=word))
    return mappings


def export(actor: Actor, mappings: QuerySet[UserMapping], file_format: str) -> Iterator[bytes]:
    """Xlsx or CSV, in the form that an upload reads."""
    actor.require_somewhere("mapping.read")
    count = mappings.count()
    if file_format == "xlsx" and count > writing.XLSX_MAX_ROWS:
        raise ValidationError(f"{count:,} rows do not fit in a workbook. Filter, or export CSV.")
    clients = [
        each for each in actor.clients("mapping.read") if mappings.filter(client=each).exists()
    ]
    for client in clients:
        exported = mappings.filter(client=client).count()
        audit.record(actor, "mapping.exported", client, count=exported, format=file_format)
    widths, rows = WIDTHS, sheet_rows(mappings)
    if len(clients) > 1:
        widths = {**WIDTHS, CLIENT_HEADING: 30}
        rows = (
            (*row, each.name)
            for each in clients
            for row in sheet_rows(mappings.filter(client=each))
        )
    if file_format == "csv":
        return writing.csv_chunks(widths, rows)
    # An upload takes one apostrophe off the front of a value.
    guarded = ((f"'{row[0]}", *row[1:]) if row[0][0] == "'" else row for row in rows)
    return writing.xlsx_chunks("Mappings", widths, guarded)


def sheet_rows(mappings: QuerySet[UserMapping]) -> Iterator[tuple[str, ...]]:
    # As text, because most rows have no metadata to decode.
    fields: list[Any] = [*list(WIDTHS)[:-1], Cast("metadata", TextField())]
    for email, account, domain, start, end, metadata in mappings.values_list(*fields).iterator(
        5000
    ):
        extra = "" if metadata == "{}" else json.dumps(json.loads(metadata), ensure_ascii=False)
        yield email, account, domain, _moment(start), _moment(end), extra


def template_file() -> NamedFile:
    widths = {name: width for name, width in WIDTHS.items() if name != "metadata"}
    return NamedFile("mappings-template.xlsx", writing.xlsx_chunks("Mappings", widths, []))


def _moment(moment: datetime | None) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z") if moment else ""


template = released.as_response(template_file)
