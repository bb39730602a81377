from django.db import models
from django.db.models.functions import Lower
from django.utils import timezone

from tenants.access.scope import Access
from tenants.models.base import Entity, in_order, optional_person
from tenants.models.clients import Client
from tenants.models.people import User


class Role(Entity):
    client = models.ForeignKey(Client, models.CASCADE, null=True, blank=True, related_name="roles")
    name = models.CharField(max_length=100)
    description = models.TextField(max_length=1000, blank=True)
    is_system = models.BooleanField("system role", default=False, editable=False)
    parent_role = models.ForeignKey(
        "self",
        models.RESTRICT,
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


class RoleAssignment(Entity):
    class ScopeType(models.TextChoices):
        CLIENT = "client"

    user = models.ForeignKey(
        User, models.CASCADE, related_name="assignments", verbose_name="person"
    )
    role = models.ForeignKey(Role, models.PROTECT, related_name="assignments")
    client = models.ForeignKey(Client, models.CASCADE, related_name="+", editable=False)
    scope_type = models.CharField(max_length=10, choices=ScopeType, default=ScopeType.CLIENT)
    scope_id = models.UUIDField(blank=True)
    start_at = models.DateTimeField("starts", null=True, blank=True, help_text="Empty for now.")
    expires_at = models.DateTimeField(
        "expires", null=True, blank=True, help_text="Empty for never."
    )
    created_by = optional_person()

    access = Access("role_assignment")

    class Meta:
        ordering = ["-created_at"]
        indexes = [
            models.Index(fields=["user", "scope_type", "scope_id"], name="assignment_access")
        ]
        constraints = [
            in_order("start_at", "expires_at", "It must expire after it starts.", strictly=True),
        ]

    def __str__(self) -> str:
        return f"{self.user} as {self.role} on {self.client}"

    @property
    def state(self) -> str:
        now = timezone.now()
        if self.expires_at and self.expires_at <= now:
            return "expired"
        return "scheduled" if self.start_at and self.start_at > now else "active"
