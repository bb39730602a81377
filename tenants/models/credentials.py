import uuid

from django.db import models
from django.utils import timezone

from common.fields import JSONObjectField
from tenants.access.scope import Access
from tenants.models.base import Record, one_of, optional_person
from tenants.models.clients import Client
from tenants.models.people import User


class TokenType(models.TextChoices):
    API = "api", "API"


class AuthToken(Record):
    """Only the token's SHA-256 is kept. It has 256 random bits, so it needs no slow hash."""

    Type = TokenType

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    user = models.ForeignKey(User, models.CASCADE, related_name="tokens", verbose_name="person")
    client = models.ForeignKey(Client, models.CASCADE, related_name="+")
    name = models.CharField(max_length=100, blank=True, help_text="What the token is for.")
    token_type = models.CharField("type", max_length=10, choices=Type, default=Type.API)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    issued_at = models.DateTimeField("issued", default=timezone.now, editable=False)
    expires_at = models.DateTimeField("expires")
    last_used_at = models.DateTimeField("last used", null=True, blank=True, editable=False)
    payload = JSONObjectField(editable=False)
    revoked = models.BooleanField(default=False, editable=False)
    revoked_at = models.DateTimeField(null=True, blank=True, editable=False)
    revoked_by = optional_person()
    device_id = models.CharField("device", max_length=200, blank=True)
    ip_address = models.GenericIPAddressField("issued to address", null=True, editable=False)

    access = Access("token", owner="user")
    secret_fields = ("digest",)

    class Meta:
        verbose_name = "API token"
        ordering = ["-issued_at"]
        constraints = [one_of("token_type", TokenType)]

    def __str__(self) -> str:
        return f"{self.name or self.get_token_type_display() + ' token'} of {self.user}"

    @property
    def state(self) -> str:
        if self.revoked:
            return "revoked"
        return "expired" if self.expires_at <= timezone.now() else "active"
