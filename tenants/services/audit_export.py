import json
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from common.sheets.writing import csv_chunks
from tenants.access.actor import Actor
from tenants.models import AuditLog
from tenants.services import audit

FIELDS = [field.name for field in AuditLog._meta.concrete_fields]


def export(actor: Actor, entries: QuerySet[AuditLog], file_format: str) -> Iterator[bytes]:
    """CSV or JSON Lines, with the API's field names."""
    actor.require_somewhere("audit_log.read")
    last = audit.record(
        actor, "audit_log.exported", client_id=actor.person.client_id, format=file_format
    )
    rows = entries.filter(timestamp__lt=last.timestamp).values(*FIELDS).iterator(2000)
    if file_format == "csv":
        return csv_chunks(FIELDS, ([_text(value) for value in row.values()] for row in rows))
    return (f"{json.dumps(row, default=_text)}\n".encode() for row in rows)


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return json.dumps(value) if isinstance(value, dict) else str(value or "")
