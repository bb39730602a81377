"""Audit entries as the screens show them: labels and names, in place of codes and IDs."""

import json
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from django.db import models
from django.utils import formats, timezone

from tenants import catalogue
from tenants.access.actor import Actor
from tenants.models import AuditLog
from tenants.services import audit_labels
from tenants.services.audit_names import is_id, names_in

_MOMENT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)")
# Derived from other fields, and on no screen.
_INTERNAL = {"key", "group_key", "reference", "revision", "requester"}
_PERMISSIONS = {"permission", "permissions", "dangerous_permissions"}
UNNAMED = "(not available)"


class FieldChange(NamedTuple):
    label: str
    before: str | None
    after: str | None


class Event(NamedTuple):
    timestamp: datetime
    headline: str
    # None for what was seen to happen, which has no entry.
    entry: AuditLog | None = None
    changes: Sequence[FieldChange] = ()
    details: Sequence[tuple[str, str]] = ()

    @property
    def credential(self) -> str:
        return audit_labels.credential(self.entry) if self.entry else ""

    @property
    def is_edit(self) -> bool:
        return self.entry is not None and {"before", "after"} <= set(self.entry.metadata)


def events_of(actor: Actor, entries: Iterable[AuditLog]) -> list[Event]:
    entries = list(entries)
    names = names_in(actor, entries)
    return [
        Event(e.timestamp, audit_labels.headline(e), e, _changes(e, names), _details(e, names))
        for e in entries
    ]


def _changes(entry: AuditLog, names: dict[str, str]) -> list[FieldChange]:
    model = audit_labels.model_changed(entry)
    fields = {each.name: each for each in model._meta.concrete_fields} if model else {}
    found = []
    for name, *values in entry.changes:
        field = fields.get(name)
        is_bookkeeping = isinstance(field, models.UUIDField) and not field.editable
        if name not in _INTERNAL and not is_bookkeeping:
            before, after = (_of_field(name, field, each, names) or None for each in values)
            found.append(FieldChange(audit_labels.field_label(name, field), before, after))
    return found


def _details(entry: AuditLog, names: dict[str, str]) -> list[tuple[str, str]]:
    """An ID that names nothing is left out. The API and the exports have it."""
    return [
        (audit_labels.field_label(name), text)
        for name, value in entry.details.items()
        if (not is_id(value) or value in names) and (text := _text(name, value, names))
    ]


def _of_field(name: str, field: Any, value: Any, names: dict[str, str]) -> str:
    if field and field.choices and isinstance(value, str | int):
        return str(dict(field.flatchoices).get(value, value))
    if isinstance(field, models.CharField | models.TextField):
        return str(value or "")
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    return _text(name, value, names)


def _text(name: str, value: Any, names: dict[str, str]) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, list):
        between = "; " if name in _PERMISSIONS else ", "
        return between.join(_text(name, each, names) for each in value)
    if isinstance(value, dict):
        parts = ((audit_labels.in_words(k), _text(k, v, names)) for k, v in value.items())
        return ", ".join(f"{label}: {text}" for label, text in parts if text)
    if name in _PERMISSIONS and value in catalogue.ENTRIES:
        return catalogue.ENTRIES[value].description.rstrip(".")
    if is_id(value):
        return names.get(value, UNNAMED)
    if isinstance(value, str) and _MOMENT.fullmatch(value):
        return _moment(value)
    return str(value)


def _moment(text: str) -> str:
    try:
        moment = timezone.localtime(datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        # Someone typed it, as a reason or a name.
        return text
    return formats.date_format(moment, "DATETIME_FORMAT")
