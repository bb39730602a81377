import secrets
import uuid
from functools import cached_property
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models
from django.db.models import Q
from django.utils import timezone

from accounts import identifiers
from common.fields import AccountIdField, EncryptedField, Sealed
from tenants.models import Client, Entity
from tenants.models.base import one_of, optional_person
from tenants.scope import Access

REDACTED = "***REDACTED***"


def _new_external_id() -> str:
    return f"accountsite-{secrets.token_hex(16)}"


class ExternalId(Entity):
    """Sent whenever a client's role is assumed. Nobody chooses it, so nobody can use another's."""

    client = models.OneToOneField(Client, models.CASCADE, related_name="+")
    value = models.CharField(max_length=64, unique=True, default=_new_external_id, editable=False)

    access = Access("aws_account")

    class Meta:
        verbose_name = "external ID"

    def __str__(self) -> str:
        return f"External ID of {self.client}"

    @classmethod
    def of(cls, client_id: uuid.UUID) -> str:
        return cls.objects.get_or_create(client_id=client_id)[0].value

    @staticmethod
    def wrong() -> str:
        """An ID that no client has. It looks real, to catch a role that trusts a pattern."""
        return _new_external_id()


class RegionChoice(Entity):
    client = models.OneToOneField(Client, models.CASCADE, related_name="+")
    regions = models.JSONField(default=list, blank=True, help_text="None means all enabled ones.")

    access = Access("aws_account")

    class Meta:
        verbose_name = "choice of regions"
        verbose_name_plural = "choices of regions"

    def __str__(self) -> str:
        return f"Regions of {self.client}"

    def clean(self) -> None:
        if unknown := [name[:40] for name in self.regions if name not in identifiers.partitions()]:
            message = f"Unknown AWS region: {', '.join(unknown[:5])}. Use names such as eu-west-1."
            raise ValidationError({"regions": message})

    @classmethod
    def of(cls, client_id: uuid.UUID) -> list[str]:
        choice = cls.objects.filter(client=client_id).first()
        return choice.regions if choice else []


class AccountStatus(models.TextChoices):
    PENDING = "pending"
    DEPLOYING = "deploying"
    ACTIVE = "active"
    FAILED = "failed"
    DISABLED = "disabled"


class AwsAccount(Entity):
    Status = AccountStatus

    client = models.ForeignKey(Client, models.PROTECT, related_name="+")
    account_id = AccountIdField("account ID")
    account_name = models.CharField("name", max_length=200)
    region = models.CharField(
        max_length=32,
        default="us-east-1",
        validators=[identifiers.validate_region],
        help_text="The account's main region.",
    )
    role_arn = models.CharField(
        "role ARN",
        max_length=700,
        blank=True,
        help_text="Preferred. It is used if keys are set too.",
    )
    access_key_id = EncryptedField("access key ID", blank=True)
    secret_access_key = EncryptedField(blank=True)
    # Kept beside the ciphertext, so that showing an account never needs the encryption key.
    masked_key_id = models.CharField("stored key", max_length=10, blank=True, editable=False)
    server_tag = models.CharField(
        max_length=385,
        blank=True,
        validators=[RegexValidator("^[^=]", "Start with the tag's key.")],
        help_text="Track only the EC2 instances with this tag: Key, or Key=Value. Empty for all.",
    )
    owner = models.ForeignKey(
        "tenants.User",
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="+",
        help_text="The person who answers for it. A campaign can ask them to review its access.",
    )
    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING, editable=False)
    status_detail = models.TextField("reason", blank=True, editable=False)
    is_active = models.BooleanField("monitoring on", default=True, editable=False)
    deployed_at = models.DateTimeField("deployed", null=True, editable=False)
    last_sync = models.DateTimeField("last reached", null=True, editable=False)
    alias = models.CharField(max_length=100, blank=True, editable=False)
    enabled_regions = models.JSONField(default=list, editable=False)
    unread_regions = models.JSONField(
        default=dict,
        editable=False,
        help_text="Each enabled region whose servers the last sync did not read, and why.",
    )
    accepts_wrong_external_id = models.BooleanField(
        "accepts a wrong external ID",
        null=True,
        editable=False,
        help_text="How the role last answered a wrong external ID. Null if it never has.",
    )
    external_id_checked_at = models.DateTimeField("external ID checked", null=True, editable=False)
    # Whether the role may be used. Null until it has been checked: see `may_use_role`.
    role_admitted = models.BooleanField(null=True, editable=False)
    created_by = optional_person()

    access = Access("aws_account")
    secret_fields = ("access_key_id", "secret_access_key")

    class Meta:
        verbose_name = "AWS account"
        ordering = ["account_name", "account_id", "id"]
        indexes = [models.Index(fields=["is_active", "status"], name="account_by_activity")]
        constraints = [
            one_of("status", AccountStatus),
            models.UniqueConstraint(
                fields=["account_id", "client"],
                name="account_is_unique",
                violation_error_message="This AWS account is already registered.",
            ),
            models.CheckConstraint(
                condition=~Q(role_arn="") | ~Q(access_key_id="") & ~Q(secret_access_key=""),
                name="account_has_credentials",
                violation_error_message="Give a role ARN, or an access key ID and its secret.",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.account_name} ({self.account_id})"

    def clean(self) -> None:
        if self.owner and self.owner.client_id != self.client_id:
            raise ValidationError({"owner": "The owner must be a person of the same client."})
        try:
            if self.role_arn:
                identifiers.check_role_arn(self.role_arn, self.account_id, self.region)
        except ValidationError as error:
            raise ValidationError({"role_arn": error}) from None

    @cached_property
    def chosen_regions(self) -> list[str]:
        return RegionChoice.of(self.client_id) if self.client_id else []

    def regions_to_read(self) -> list[str]:
        """The enabled regions that its client chose. Its main region, if that leaves none."""
        chosen = self.chosen_regions or self.enabled_regions
        return [region for region in self.enabled_regions if region in chosen] or [self.region]

    def record_unread_regions(self, reasons: dict[str, str]) -> None:
        if reasons != self.unread_regions:
            self._set(unread_regions=reasons)

    def why_unread(self, region: str) -> str:
        if self.enabled_regions and region not in self.enabled_regions:
            return "This region is no longer enabled."
        return self.unread_regions.get(region, "")

    def uses_role_auth(self) -> bool:
        return bool(self.role_arn)

    def uses_key_auth(self) -> bool:
        return bool(self.access_key_id) and not self.uses_role_auth()

    def is_deployed(self) -> bool:
        return self.status == AccountStatus.ACTIVE

    def was_ever_deployed(self) -> bool:
        return bool(self.deployed_at) or self.is_deployed()

    def may_use_role(self) -> bool:
        """An unchecked role may be used if its account was deployed before an upgrade or import."""
        return self.was_ever_deployed() if self.role_admitted is None else self.role_admitted

    def admit_role(self) -> None:
        self._set_for_this_role(role_admitted=True)

    def record_probe(self, accepted: bool) -> None:
        self._set_for_this_role(
            accepts_wrong_external_id=accepted, external_id_checked_at=timezone.now()
        )

    def is_pending_deployment(self) -> bool:
        return self.status in (AccountStatus.PENDING, AccountStatus.DEPLOYING)

    def mark_deployed(self) -> None:
        self._set(status=AccountStatus.ACTIVE, status_detail="", deployed_at=timezone.now())

    def mark_deploying(self) -> None:
        self._set(status=AccountStatus.DEPLOYING, status_detail="")

    def mark_deployment_failed(self, reason: str = "") -> None:
        self._set(status=AccountStatus.FAILED, status_detail=reason)

    def disable_monitoring(self) -> None:
        self._set(status=AccountStatus.DISABLED, status_detail="", is_active=False)

    def enable_monitoring(self) -> None:
        self._set(
            status=AccountStatus.ACTIVE if self.deployed_at else AccountStatus.PENDING,
            is_active=True,
        )

    def update_last_sync(self, success: bool) -> None:
        if success:
            self._set(last_sync=timezone.now())

    def mask_credentials(self) -> dict[str, Any]:
        """Every field, safe to show."""
        return {
            **{field.name: field.value_from_object(self) for field in self._meta.concrete_fields},
            "access_key_id": self.masked_key_id or None,
            "secret_access_key": REDACTED if self.secret_access_key else None,
        }

    def reveal_keys(self) -> tuple[str, str]:
        return Sealed(self.access_key_id).reveal(), Sealed(self.secret_access_key).reveal()

    def _set(self, **values: Any) -> None:
        """Save only these fields, so that a job's old copy of the row cannot undo an edit."""
        values["updated_at"] = timezone.now()
        AwsAccount.objects.filter(pk=self.pk).update(**values)
        vars(self).update(values)

    def _set_for_this_role(self, **values: Any) -> None:
        """Store these values, unless the account's role ARN has changed since it was loaded."""
        AwsAccount.objects.filter(pk=self.pk, role_arn=self.role_arn).update(**values)
        vars(self).update(values)
