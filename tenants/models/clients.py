from zoneinfo import ZoneInfo

from django.core.validators import URLValidator
from django.db import models
from django.db.models.functions import Lower

from common.validators import validate_time_zone
from tenants.models.base import Entity, one_of
from tenants.scope import Access


class ClientStatus(models.TextChoices):
    ACTIVE = "active"
    SUSPENDED = "suspended"


class Client(Entity):
    """A tenant. Every other row belongs to one."""

    Status = ClientStatus

    name = models.CharField(max_length=200)
    status = models.CharField(
        max_length=10,
        choices=Status,
        default=Status.ACTIVE,
        help_text="Suspending a client signs its people out and voids every role in it.",
    )
    timezone = models.CharField(
        "time zone",
        max_length=64,
        default="UTC",
        validators=[validate_time_zone],
        help_text="Such as Europe/Berlin. Pages show times in it, and sheets are read in it.",
    )
    require_mfa = models.BooleanField(
        "require two-factor authentication",
        default=False,
        help_text="Of its people, and of anyone with a role in it. Until they set it up, they and "
        "their tokens can do nothing else.",
    )
    logo_url = models.URLField(
        "logo URL", max_length=500, blank=True, validators=[URLValidator(["http", "https"])]
    )
    primary_contact_name = models.CharField(max_length=200, blank=True)
    primary_contact_email = models.EmailField(blank=True)
    billing_email = models.EmailField(blank=True)
    address = models.TextField(max_length=1000, blank=True)
    phone = models.CharField(max_length=50, blank=True)

    access = Access("client", client="pk")

    class Meta:
        ordering = ["name"]
        constraints = [
            one_of("status", ClientStatus),
            models.UniqueConstraint(
                Lower("name"),
                name="client_name_is_unique",
                violation_error_message="A client with this name already exists.",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)
