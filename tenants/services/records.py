"""Create, edit and delete, for any model: authorize, validate, write and audit, all or nothing.

A model that needs more than its `access` and its `clean()` registers a `Rules` in its app's
`rules` module, which the app imports in `ready()`.
"""

import copy
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain
from typing import Any, Generic

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db import IntegrityError, models, transaction
from django.db.models.deletion import Collector, ProtectedError, RestrictedError
from django.http import Http404

from common.text import counted
from common.validators import validate_moment
from tenants.access.actor import Actor, R
from tenants.models import Record
from tenants.services import audit


@dataclass
class Change(Generic[R]):
    """One write in the making. `before` is None for a creation, and `after` for a deletion."""

    actor: Actor
    before: R | None
    after: R | None
    # Values given with the change that are not fields, such as a new password.
    options: dict[str, Any] = field(default_factory=dict)
    # What the audit entry will say. Rules may set these.
    action: str = ""
    severity: str = audit.INFO
    details: dict[str, Any] = field(default_factory=dict)
    # The row in whose history the entry belongs, if that is another.
    filed_under: Record | None = None

    @property
    def verb(self) -> str:
        return "updated" if self.before and self.after else "created" if self.after else "deleted"

    @property
    def row(self) -> R:
        return next(row for row in (self.after, self.before) if row is not None)

    def touches(self, *names: str) -> bool:
        """Whether an edit gives any of these fields another value."""
        return bool(self.before and self.after) and any(
            self.before.serializable_value(name) != self.row.serializable_value(name)  # type: ignore[union-attr]
            for name in names
        )


class Rules(Generic[R]):
    """What is particular to writing one model. The steps run in the order below."""

    def lock(self, row: R) -> None:
        """Serialise writes whose checks read other rows. A new row is prepared first."""

    def prepare(self, change: Change[R]) -> None:
        """Fill in what follows from the given values."""
        row, code = change.row, change.row.access.code("write")
        if row.access.client == "client" and change.before is None and not row.scope.client:
            row.client = change.actor.only_client(code)  # type: ignore[attr-defined]

    def authorize(self, change: Change[R]) -> None:
        for row in filter(None, (change.before, change.after)):
            change.actor.require(row.access.code("write"), row)

    def validate(self, change: Change[R]) -> None:
        """Not called for a deletion."""
        validate(change.row)

    def check(self, change: Change[R]) -> None:
        """Refuse a valid change that this actor may not make."""

    def write(self, change: Change[R]) -> None:
        if change.after:
            change.after.save()
        else:
            if also := _deleted_with(change.row):
                change.details["also_deleted"] = also
            # A copy, because Django clears the ID of what it deletes.
            copy.copy(change.row).delete()


_rules: dict[type[Record], Rules] = {}


def rules_for(*targets: type[Record]) -> Callable[[type[Rules]], type[Rules]]:
    def register(rules: type[Rules]) -> type[Rules]:
        _rules.update(dict.fromkeys(targets, rules()))
        return rules

    return register


def create(actor: Actor, row: R, **values: Any) -> R:
    with transaction.atomic():
        if hasattr(row, "created_by"):
            row.created_by = actor.user
        return _apply(Change(actor, None, row), values)


def update(actor: Actor, row: R, **values: Any) -> R:
    """Apply `values` to the row as it is stored now, and return it. Others' edits are kept."""
    with transaction.atomic():
        before = lock(row)
        return _apply(Change(actor, before, copy.copy(before)), values)


def delete(actor: Actor, row: Record) -> None:
    with transaction.atomic():
        _apply(Change(actor, lock(row), None), {})


def deletion_effects(row: Record) -> list[str]:
    """What deleting the row would do to others, or what stands in its way."""
    try:
        effects = [f"This also deletes {each}." for each in _deleted_with(row)]
    except (ProtectedError, RestrictedError) as error:
        return [f"It cannot be deleted while it has {each}." for each in _describe(error.args[1])]
    return [*effects, "It cannot be undone."]


def can_be_deleted(row: Record) -> bool:
    try:
        _deleted_with(row)
    except (ProtectedError, RestrictedError):
        return False
    return True


def _deleted_with(row: Record) -> list[str]:
    collector = Collector(using="default")
    collector.collect([row])
    others = chain(*collector.data.values(), *collector.fast_deletes)
    return _describe(other for other in others if isinstance(other, Record) and other != row)


def _describe(rows: Iterable[models.Model]) -> list[str]:
    """How many there are of each kind: ["2 buildings", "1 device"]."""
    return [
        counted(count, str(meta.verbose_name), str(meta.verbose_name_plural))
        for meta, count in Counter(row._meta for row in rows).items()
    ]


def rules_of(row: Record) -> Rules:
    return _rules.get(type(row)) or Rules()


def lock(row: R) -> R:
    """The row as it is stored now. Other writers wait until the transaction ends."""
    rules_of(row).lock(row)
    stored = type(row)._base_manager.select_for_update(no_key=True).filter(pk=row.pk).first()
    if stored is None:
        raise Http404("It has been deleted.")
    return stored


def _apply(change: Change[R], values: dict[str, Any]) -> R:
    rules, before, after = rules_of(change.row), change.before, change.after
    fields = {column.name for column in change.row._meta.concrete_fields}
    for name, value in values.items():
        if name in fields:
            setattr(after, name, value)
        else:
            change.options[name] = value
    if after:
        rules.prepare(change)
    if before is None:
        rules.lock(change.row)
    # Rows that were loaded before the lock may have changed since.
    change.row._state.fields_cache.clear()
    rules.authorize(change)
    if before and after and before.scope.client != after.scope.client:
        raise ValidationError({NON_FIELD_ERRORS: "Nothing can be moved to another client."})
    if after:
        rules.validate(change)
    rules.check(change)
    try:
        with transaction.atomic():
            rules.write(change)
    except (ProtectedError, RestrictedError) as error:
        dependants = ", ".join(_describe(error.args[1]))
        raise ValidationError(f"{change.row} still has {dependants}. Remove those first.") from None
    except IntegrityError:
        # Another request has just saved a conflicting row. Validating again names the conflict.
        validate(change.row)
        raise
    if difference := audit.difference(before, after):
        action = change.action or f"{change.row.access.resource}.{change.verb}"
        details = {**difference, **change.details}
        subject = change.filed_under or change.row
        audit.record(
            change.actor,
            action,
            subject,
            severity=change.severity,
            wrote=[type(change.row)],
            **details,
        )
    return change.row


def validate(row: Record) -> None:
    """Like full_clean, but each step can count on the steps before it having passed."""
    row.clean_fields(exclude={f.name for f in row._meta.concrete_fields if not f.editable})
    for column in row._meta.concrete_fields:
        value = getattr(row, column.attname)
        try:
            if isinstance(value, datetime):
                validate_moment(value)
        except ValidationError as error:
            raise ValidationError({column.name: error}) from None
    row.clean()
    row.validate_unique()
    row.validate_constraints()
