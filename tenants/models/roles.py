from collections.abc import Callable, Hashable
from datetime import datetime
from typing import Self, TypeVar

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.functions import Lower
from django.utils import timezone

from tenants import catalogue
from tenants.models.base import Entity, in_order, is_own_ancestor, optional_person
from tenants.models.clients import Client
from tenants.models.people import User
from tenants.models.scoped import Scoped, scope_is_consistent, scoped_access
from tenants.scope import Access

T = TypeVar("T", bound=Hashable)


def lineage(role: T, parent_of: Callable[[T], T | None]) -> list[T]:
    """A role or its ID, then its parent, and so on. A role holds what any of them holds."""
    found = {role: None}
    while (parent := parent_of(role)) and parent not in found:
        role = parent
        found[role] = None
    return list(found)


class Permission(Entity):
    """The catalogue, copied from the code after every migration."""

    module = models.CharField(max_length=50)
    resource = models.CharField(max_length=50)
    action = models.CharField(max_length=50)
    description = models.CharField(max_length=200)
    is_dangerous = models.BooleanField("dangerous", default=False)

    access = Access("role", client=None, shared=True)

    class Meta:
        ordering = ["module", "resource", "action"]
        constraints = [
            models.UniqueConstraint(fields=["resource", "action"], name="permission_is_unique")
        ]

    def __str__(self) -> str:
        return self.code

    @property
    def code(self) -> str:
        return f"{self.resource}.{self.action}"


class Role(Entity):
    client = models.ForeignKey(Client, models.PROTECT, null=True, blank=True, related_name="roles")
    name = models.CharField(max_length=100)
    description = models.TextField(max_length=1000, blank=True)
    is_system = models.BooleanField("system role", default=False, editable=False)
    parent_role = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="children",
        help_text="This role holds whatever its parent holds, now and later.",
    )
    custom_template = models.ForeignKey(
        "self",
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="+",
        verbose_name="template",
        help_text="Its permissions are copied once, when this role is created.",
    )
    # Codes from the catalogue. A list on the row, so that a check reads it with no join.
    permissions = models.JSONField(default=list, blank=True)
    created_by = optional_person()

    access = Access("role", shared=True)

    class Meta:
        ordering = ["-is_system", "name"]
        constraints = [
            models.UniqueConstraint(
                "client",
                Lower("name"),
                name="role_name_is_unique",
                violation_error_message="This client already has a role with this name.",
            ),
            models.CheckConstraint(
                condition=models.Q(is_system=True, client=None)
                | models.Q(is_system=False, client__isnull=False),
                name="role_has_client_unless_system",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        if unknown := [code for code in self.permissions if code not in catalogue.ENTRIES]:
            raise ValidationError({"permissions": f"There is no permission {unknown[0]}."})
        for name in ("parent_role", "custom_template"):
            if (other := getattr(self, name)) and other.client_id not in (None, self.client_id):
                raise ValidationError({name: "That role belongs to another client."})
        if is_own_ancestor(self, "parent_role"):
            raise ValidationError(
                {"parent_role": "A role cannot inherit from itself: that is a cycle."}
            )

    @property
    def lineage(self) -> list["Role"]:
        return lineage(self, lambda role: role.parent_role)

    @property
    def effective_permissions(self) -> set[str]:
        return set().union(*(role.permissions for role in self.lineage))


def assignment_state(start_at: datetime | None, expires_at: datetime | None, now: datetime) -> str:
    """An assignment is in force, or "active", from its start until just before its expiry."""
    if expires_at and expires_at <= now:
        return "expired"
    return "scheduled" if start_at and start_at > now else "active"


class AssignmentQuerySet(models.QuerySet["RoleAssignment"]):
    """`assignment_state`, for the database to apply."""

    def unexpired(self) -> Self:
        return self.filter(models.Q(expires_at=None) | models.Q(expires_at__gt=timezone.now()))

    def in_force(self) -> Self:
        started = models.Q(start_at=None) | models.Q(start_at__lte=timezone.now())
        return self.unexpired().filter(started)


class RoleAssignment(Scoped):
    user = models.ForeignKey(
        User, models.CASCADE, related_name="assignments", verbose_name="person", db_index=False
    )
    role = models.ForeignKey(Role, models.PROTECT, related_name="assignments")
    start_at = models.DateTimeField(
        "starts", null=True, blank=True, help_text="Leave it empty to start at once."
    )
    expires_at = models.DateTimeField(
        "expires", null=True, blank=True, help_text="Leave it empty for no end."
    )
    created_by = optional_person()

    objects = AssignmentQuerySet.as_manager()
    access = scoped_access("role_assignment")

    class Meta:
        ordering = ["-created_at"]
        indexes = [
            models.Index(fields=["user", "scope_type", "scope_id"], name="assignment_access"),
            models.Index(fields=["scope_id", "role"], name="assignment_by_scope"),
            models.Index(fields=["created_at"], name="assignment_by_age"),
        ]
        constraints = [
            scope_is_consistent("client", "project", "building"),
            in_order("start_at", "expires_at", "It must expire after it starts.", strictly=True),
        ]

    def __str__(self) -> str:
        return f"{self.user} as {self.role} on {self.scope_name}"

    @property
    def state(self) -> str:
        return assignment_state(self.start_at, self.expires_at, timezone.now())
