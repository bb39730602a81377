from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.db.models.fields.files import FieldFile

from common.text import storable
from tenants import hooks
from tenants.access.actor import Actor
from tenants.models import AuditLog, Record

INFO, WARNING, CRITICAL = AuditLog.Severity
SUCCESS, FAILURE, ERROR = AuditLog.Status
# The released name of this hook.
LISTENERS = hooks.AFTER_AUDIT
_UNREMARKABLE = {"id", "created_at", "updated_at"}


def record(
    actor: Actor,
    action: str,
    row: Record | None = None,
    *,
    client_id: UUID | None = None,
    status: str = SUCCESS,
    severity: str = INFO,
    wrote: Sequence[type[Record]] = (),
    **metadata: Any,
) -> AuditLog:
    """Write an entry. Call it inside the transaction that makes the change.

    `wrote` names the models that were changed without `records`, for whatever is made from them.
    """
    entry = AuditLog(
        client_id=row.scope.client if row else client_id,
        user=actor.user,
        actor=str(actor)[:255],
        action=action,
        status=status,
        severity=severity,
        ip_address=actor.ip_address,
        user_agent=actor.user_agent,
        session_id=actor.session_id,
        metadata=storable(metadata),
    )
    if row:
        entry.entity_type, entry.entity_id = row.type_name(), str(row.pk)
        entry.entity_name = storable(str(row))[:600]
        entry.related_entities = {
            field.name: value
            for field in row._meta.concrete_fields
            if field.is_relation and (value := field.value_from_object(row))
        }
    else:
        entry.entity_name = storable(metadata.get("path", ""))
    if actor.token:
        entry.related_entities["used_token"] = actor.token.pk
    if actor.access_key_id:
        entry.related_entities["used_access_key"] = actor.access_key_id
    entry.wrote = wrote
    entry.save()
    for listener in hooks.AFTER_AUDIT:
        listener(entry)
    return entry


def record_refusal(actor: Actor, **metadata: Any) -> None:
    """Write the actor's latest refusal, once the transaction that it ended is over."""
    refusal = dict(actor.refusal)
    row = refusal.pop("row", None)
    record(
        actor,
        "access.refused",
        row if row and not row._state.adding else None,
        client_id=actor.user.client_id if actor.user else None,
        status=FAILURE,
        severity=WARNING,
        **refusal,
        **metadata,
    )


def difference(before: Record | None, after: Record | None) -> dict[str, Any]:
    """The fields that differ, as `before` and `after`. A secret shows only that it changed."""
    old, new = _values(before), _values(after)
    changed = [name for name in {**old, **new} if old.get(name) != new.get(name)]
    if not (before and after):
        changed = [name for name in changed if {**old, **new}[name] not in ("", {}, [])]
    secret = next(filter(None, (before, after))).secret_fields
    return {
        side: {name: "(hidden)" if name in secret else values[name] for name in changed}
        for side, values in (("before", old), ("after", new))
        if values and changed
    }


def history(actor: Actor, row: Record) -> QuerySet[AuditLog]:
    return actor.visible(AuditLog).filter(entity_type=row.type_name(), entity_id=str(row.pk))


def _values(row: Record | None) -> dict[str, Any]:
    fields = row._meta.concrete_fields if row else ()
    values = {f.name: getattr(row, f.attname) for f in fields if f.name not in _UNREMARKABLE}
    return {name: v.name if isinstance(v, FieldFile) else v for name, v in values.items()}
