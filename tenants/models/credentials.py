import uuid
from datetime import datetime

from django.db import models
from django.utils import timezone

from common.fields import JSONObjectField
from tenants.models.base import Record, one_of, optional_person
from tenants.models.clients import Client
from tenants.models.people import User
from tenants.scope import Access

STATES = ("active", "expired", "revoked")


class TokenType(models.TextChoices):
    API = "api", "API"
    JWT = "JWT", "JWT"
    REFRESH = "refresh"


class LoginSession(Record):
    STATUSES = STATES

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    user = models.ForeignKey(
        User, models.CASCADE, related_name="sessions", verbose_name="person", db_index=False
    )
    client = models.ForeignKey(Client, models.CASCADE, related_name="+", db_index=False)
    sso_provider = models.CharField("single sign-on", max_length=100, blank=True)
    session_start = models.DateTimeField("started")
    # When it will expire or, once revoked or signed out of, when that happened.
    session_end = models.DateTimeField("ends")
    revoked = models.BooleanField(default=False)
    ip_address = models.GenericIPAddressField("address", null=True)
    user_agent = models.CharField(max_length=300, blank=True)
    device_info = JSONObjectField()
    mfa_verified = models.BooleanField("two-factor", default=False)
    location = models.CharField(max_length=200, blank=True)

    access = Access("session", owner="user")

    class Meta:
        verbose_name = "session"
        ordering = ["-session_start"]
        indexes = [
            models.Index(fields=["user", "session_start"], name="session_by_user"),
            models.Index(fields=["client", "session_start"], name="session_by_client"),
        ]

    def __str__(self) -> str:
        return f"Session of {self.user} on {self.device}"

    @property
    def device(self) -> str:
        parts = (self.device_info.get("browser"), self.device_info.get("os"))
        return ", ".join(filter(None, parts)) or "an unknown device"

    @property
    def status(self) -> str:
        return _state(self.revoked, self.session_end)

    @staticmethod
    def having_status(status: str) -> models.Q:
        return _having_state(status, "session_end")


class AuthToken(Record):
    """Only the token's SHA-256 is kept. It has 256 random bits, so it needs no slow hash."""

    Type = TokenType
    STATUSES = STATES

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    user = models.ForeignKey(User, models.CASCADE, related_name="tokens", verbose_name="person")
    client = models.ForeignKey(Client, models.CASCADE, related_name="+")
    session = models.ForeignKey(
        LoginSession, models.SET_NULL, null=True, editable=False, related_name="tokens"
    )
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
        return _state(self.revoked, self.expires_at)

    @staticmethod
    def having_status(status: str) -> models.Q:
        return _having_state(status, "expires_at")


def _state(revoked: bool, end: datetime) -> str:
    if revoked:
        return "revoked"
    return "expired" if end <= timezone.now() else "active"


def _having_state(state: str, end: str) -> models.Q:
    ended = models.Q(**{f"{end}__lte": timezone.now()})
    if state == "revoked":
        return models.Q(revoked=True)
    return models.Q(revoked=False) & (ended if state == "expired" else ~ended)
