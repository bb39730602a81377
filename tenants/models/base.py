import re
import uuid
from datetime import timedelta
from typing import Any, ClassVar, Protocol

from django.db import models

from common.background.jobs import Job
from tenants.scope import Access, Scope

# What expires within this time is "about to expire".
SOON = timedelta(days=30)


class Record(models.Model):
    """The base of every table. `access` says who may read and write a row."""

    access: ClassVar[Access]
    # The audit log says that these changed, and never to what.
    secret_fields: ClassVar[tuple[str, ...]] = ()

    class Meta:
        abstract = True

    @classmethod
    def type_name(cls) -> str:
        return re.sub("(?<=[a-z])(?=[A-Z])", "_", cls.__name__).lower()

    @property
    def scope(self) -> Scope:
        return self.access.scope_of(self)


class Entity(Record):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    created_at = models.DateTimeField("created", auto_now_add=True)
    updated_at = models.DateTimeField("updated", auto_now=True)

    class Meta:
        abstract = True


def optional_person() -> models.ForeignKey:
    """Who did something. The row outlives them."""
    return models.ForeignKey(
        "tenants.User", models.SET_NULL, null=True, blank=True, editable=False, related_name="+"
    )


def one_of(field: str, choices: type[models.TextChoices]) -> models.CheckConstraint:
    condition = models.Q(**{f"{field}__in": choices.values})
    return models.CheckConstraint(condition=condition, name=f"%(class)s_{field}_is_known")


def in_order(first: str, last: str, message: str, strictly: bool = False) -> models.CheckConstraint:
    later = models.Q(**{f"{last}__{'gt' if strictly else 'gte'}": models.F(first)})
    return models.CheckConstraint(
        condition=models.Q(**{first: None}) | models.Q(**{last: None}) | later,
        name=f"%(class)s_{last}_in_order",
        violation_error_message=message,
    )


def is_own_ancestor(row: Record, parent: str) -> bool:
    seen = set()
    while row is not None and row.pk not in seen:
        seen.add(row.pk)
        row = getattr(row, parent)
    return row is not None


class Requester(Protocol):
    """What a job needs of an `Actor`."""

    def to_dict(self) -> dict[str, Any]: ...


class RequestedJob(Entity, Job):
    """Long work that someone asked for. The worker acts as them."""

    requester = models.JSONField(editable=False)
    requested_by = models.CharField(max_length=255, editable=False)

    class Meta:
        abstract = True

    def request(self, actor: Requester) -> None:
        self.requester, self.requested_by = actor.to_dict(), str(actor)
        self.interruptions = self.waits = 0
        self.set_status(self.Status.QUEUED)
