"""Where a row sits in the hierarchy client > project > building."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import UUID

from django.db import models


class Scope(NamedTuple):
    client: UUID | None
    project: UUID | None = None
    building: UUID | None = None


@dataclass(frozen=True)
class Access:
    """A model's scoping rule. Paths are lookups from the model, such as "building__project"."""

    # `<resource>.read` and `<resource>.write` are the permissions that guard the model.
    resource: str
    client: str | None = "client"
    project: tuple[str, ...] = ()
    building: tuple[str, ...] = ()
    # The person at this path may read the row without any role.
    owner: str = ""
    # Further rows that a person may read without any role, given their ID.
    also: Callable[[UUID], models.Q] | None = None
    not_found: str = "Not found."
    # A catalogue: readable with the permission at any scope of the row's client, or at any
    # scope at all if the row has no client.
    shared: bool = False

    def code(self, action: str) -> str:
        return f"{self.resource}.{action}"

    def scope_of(self, row: models.Model) -> Scope:
        def first(*paths: str | None) -> UUID | None:
            return next(filter(None, (id_at(row, path) for path in paths if path)), None)

        return Scope(first(self.client), first(*self.project), first(*self.building))


def id_at(row: Any, path: str) -> Any:
    if path == "pk":
        return row.pk
    *parents, last = path.split("__")
    for parent in parents:
        row = getattr(row, parent, None)
    return getattr(row, f"{last}_id", None)
