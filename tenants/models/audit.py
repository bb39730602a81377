import uuid
from collections.abc import Sequence
from typing import Any, NoReturn

from django.core.serializers.json import DjangoJSONEncoder
from django.db import models
from django.utils import timezone

from tenants.models.base import Record
from tenants.models.clients import Client
from tenants.models.people import User
from tenants.scope import Access


def _append_only(*args: Any, **kwargs: Any) -> NoReturn:
    raise TypeError("The audit log is append-only.")


class AuditQuerySet(models.QuerySet["AuditLog"]):
    update = delete = _append_only


def _outlived(model: type[Record]) -> models.ForeignKey:
    """A reference that is kept when its target is deleted."""
    return models.ForeignKey(
        model, models.DO_NOTHING, null=True, db_constraint=False, db_index=False, related_name="+"
    )


class AuditLog(Record):
    """Names are copied in, so that an entry outlives its actor and its object."""

    class Status(models.TextChoices):
        SUCCESS = "success"
        FAILURE = "failure"
        ERROR = "error"

    class Severity(models.TextChoices):
        INFO = "info"
        WARNING = "warning"
        CRITICAL = "critical"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    timestamp = models.DateTimeField("time", default=timezone.now)
    client = _outlived(Client)
    user = _outlived(User)
    actor = models.CharField("who", max_length=255, blank=True)
    action = models.CharField(max_length=100)
    entity_type = models.CharField("object type", max_length=100, blank=True)
    entity_id = models.CharField("object ID", max_length=100, blank=True)
    entity_name = models.CharField("object", max_length=600, blank=True)
    status = models.CharField("outcome", max_length=10, choices=Status, default=Status.SUCCESS)
    severity = models.CharField(max_length=10, choices=Severity, default=Severity.INFO)
    ip_address = models.GenericIPAddressField("address", null=True)
    user_agent = models.CharField(max_length=300, blank=True)
    session_id = models.UUIDField("sign-in session", null=True)
    metadata = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    related_entities = models.JSONField(default=dict, encoder=DjangoJSONEncoder)

    objects = AuditQuerySet.as_manager()
    # The models that the change wrote to. It is not stored: only `hooks.AFTER_AUDIT` sees it.
    wrote: Sequence[type[Record]] = ()

    access = Access("audit_log")

    class Meta:
        verbose_name = "audit entry"
        verbose_name_plural = "audit entries"
        ordering = ["-timestamp"]
        indexes = [
            models.Index(fields=["timestamp"], name="audit_by_time"),
            models.Index(fields=["client", "timestamp"], name="audit_by_client"),
            models.Index(fields=["user", "timestamp"], name="audit_by_user"),
            models.Index(fields=["actor", "timestamp"], name="audit_by_actor"),
            models.Index(fields=["action", "timestamp"], name="audit_by_action"),
            models.Index(fields=["severity", "timestamp"], name="audit_by_severity"),
            models.Index(fields=["entity_id", "timestamp"], name="audit_by_object"),
        ]

    def __str__(self) -> str:
        return f"{self.action} {self.entity_name}".strip()

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            _append_only()
        super().save(*args, **kwargs)

    delete = _append_only

    @property
    def changes(self) -> list[tuple[str, Any, Any]]:
        """Each field, with its value before and after."""
        before, after = self.metadata.get("before", {}), self.metadata.get("after", {})
        return [(name, before.get(name), after.get(name)) for name in {**before, **after}]

    @property
    def credential(self) -> str:
        """What the actor signed the call with, if that was not a session."""
        used = self.related_entities
        if key := used.get("used_access_key"):
            return f"the access key {key}"
        return f"the token {used['used_token']}" if "used_token" in used else ""

    @property
    def details(self) -> dict[str, Any]:
        return {key: v for key, v in self.metadata.items() if key not in ("before", "after")}
