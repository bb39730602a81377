from typing import Any

from django.db import models
from django.db.models import Q

from tenants.models.base import Entity, Record
from tenants.models.clients import Client
from tenants.models.estate import Building, Project
from tenants.scope import Access


def scope_type_field(*types: str) -> models.CharField:
    return models.CharField(
        max_length=10, choices=[(t, t.capitalize()) for t in types], default=types[0]
    )


def scoped_access(resource: str) -> Access:
    return Access(resource, project=("project", "building__project"), building=("building",))


def scope_is_consistent(*types: str) -> models.CheckConstraint:
    """`scope_id` repeats the foreign key that `scope_type` names, and the others are empty."""
    condition = Q()
    for kind in types:
        empty = {f"{other}__isnull": other != kind for other in types if other != "client"}
        condition |= Q(scope_type=kind, scope_id=models.F(kind), **empty)
    return models.CheckConstraint(condition=condition, name="%(class)s_scope_is_consistent")


class Scoped(Entity):
    """A row that applies at a scope. The foreign keys follow from `scope_type` and `scope_id`."""

    scope_type = scope_type_field("client", "project", "building")
    scope_id = models.UUIDField(blank=True)
    client = models.ForeignKey(Client, models.PROTECT, related_name="+", editable=False)
    project = models.ForeignKey(
        Project, models.PROTECT, null=True, related_name="+", editable=False
    )
    building = models.ForeignKey(
        Building, models.PROTECT, null=True, related_name="+", editable=False
    )

    class Meta:
        abstract = True

    @property
    def target(self) -> Any:
        return getattr(self, self.scope_type)

    @property
    def scope_name(self) -> str:
        return (
            str(self.target) if self.scope_type == "client" else f"{self.scope_type} {self.target}"
        )

    def place_at(self, target: Record) -> None:
        self.project = self.building = None
        self.scope_type, self.scope_id = target.type_name(), target.pk
        self.client_id = target.scope.client  # type: ignore[assignment]
        setattr(self, self.scope_type, target)
