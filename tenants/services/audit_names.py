"""Names the rows that audit entries refer to by ID."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import Any

from django.apps import apps

from tenants.access.actor import Actor
from tenants.models import AuditLog, Building, Client, Project, Record, User

_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def is_id(value: Any) -> bool:
    return isinstance(value, str) and bool(_ID.fullmatch(value))


def names_in(actor: Actor, entries: Iterable[AuditLog]) -> dict[str, str]:
    """Names by ID: the current one, or the last of a deleted row. Hidden rows are left out."""
    wanted: dict[type[Record], set[str]] = defaultdict(set)
    for entry in entries:
        for field, *values in (*entry.changes, *entry.details.items()):
            listed = [each for v in values for each in (v if isinstance(v, list) else [v])]
            if ids := set(filter(is_id, listed)):
                for model in _targets().get(field, ()):
                    wanted[model] |= ids
    names = {
        str(row.pk): str(row)
        for model, ids in wanted.items()
        for row in actor.visible(model).filter(pk__in=ids)
    }
    gone = {pk for ids in wanted.values() for pk in ids} - names.keys()
    deletions = actor.visible(AuditLog).filter(entity_id__in=gone, action__endswith="deleted")
    for pk, name in deletions.values_list("entity_id", "entity_name"):
        names[pk] = f"{name} (deleted)"
    return names


@cache
def _targets() -> dict[str, set[type[Record]]]:
    """The models that foreign keys of each name point to.

    An entry's own model cannot say, because the entry may describe a change to another row.
    """
    found: dict[str, set[type[Record]]] = defaultdict(set)
    # These hold IDs without being foreign keys.
    found.update(scope_id={Client, Project, Building}, approvers={User})
    for model in (each for each in apps.get_models() if issubclass(each, Record)):
        for field in model._meta.concrete_fields:
            if isinstance(target := field.related_model, type) and issubclass(target, Record):
                found[field.name].add(target)
    return found
