from typing import ClassVar

from django.db import models
from django.db.models import Q

from common.fields import EncryptedField
from iam.models.base import Item, Named, creation_date
from iam.models.identities import IamUser


class Status(models.TextChoices):
    ACTIVE = "Active"
    INACTIVE = "Inactive"
    # Only AWS sets this one.
    EXPIRED = "Expired"


def _owner(related_name: str) -> models.ForeignKey:
    return models.ForeignKey(IamUser, models.CASCADE, related_name=related_name, db_index=False)


class Credential(Item):
    aws_id = models.CharField("ID", editable=False)
    status = models.CharField(choices=Status, default=Status.ACTIVE)
    create_date = creation_date()

    parent = "user"
    natural_key = ("user", "aws_id")
    mutable: ClassVar[tuple[str, ...]] = ("status",)

    class Meta:
        abstract = True
        ordering = ["create_date", "aws_id", "id"]
        constraints = [
            models.UniqueConstraint(fields=["user", "aws_id"], name="%(class)s_is_unique")
        ]

    def __str__(self) -> str:
        return self.aws_id


class AccessKey(Credential):
    user = _owner("access_keys")
    # Empty in a mirror and in a copy of one.
    secret = EncryptedField(editable=False)
    last_used_date = models.DateTimeField("last used", null=True, editable=False)
    last_used_service = models.CharField("last service", editable=False)
    last_used_region = models.CharField("last region", editable=False)

    part = "access_keys"
    secret_fields = ("secret",)

    class Meta(Credential.Meta):
        constraints = [
            *Credential.Meta.constraints,
            models.UniqueConstraint(fields=["aws_id"], condition=~Q(secret=""), name="signs_once"),
        ]
        indexes = [models.Index(fields=["aws_id"], name="access_key_by_id")]


class SshPublicKey(Credential):
    user = _owner("ssh_public_keys")
    body = models.TextField("public key", help_text="RSA of 2,048 bits or more, as ssh-rsa or PEM.")
    fingerprint = models.CharField(editable=False)

    part = "ssh_keys"

    class Meta(Credential.Meta):
        verbose_name = "SSH key"


class SigningCertificate(Credential):
    user = _owner("signing_certificates")
    certificate_body = models.TextField("certificate", help_text="In PEM.")
    expiration = models.DateTimeField("expires", null=True, editable=False)

    part = "signing_certificates"


class ServiceCredential(Credential):
    SERVICES = ("codecommit.amazonaws.com", "cassandra.amazonaws.com")

    user = _owner("service_specific_credentials")
    service_name = models.CharField("service", help_text=" or ".join(SERVICES))
    service_user_name = models.CharField(editable=False)
    password_hash = models.CharField(editable=False)

    part = "service_credentials"
    secret_fields = ("password_hash",)


class LoginProfile(Item):
    user = models.OneToOneField(IamUser, models.CASCADE, related_name="login_profile")
    password_reset_required = models.BooleanField(default=False)
    create_date = creation_date()
    password_changed_at = models.DateTimeField("password changed", null=True, editable=False)
    # The newest first.
    password_hashes = models.JSONField(default=list, editable=False)

    parent, part = "user", "login_profiles"
    natural_key = ("user",)
    mutable = ("password_reset_required",)
    secret_fields = ("password_hashes",)

    class Meta:
        verbose_name = "console password"
        ordering = ["create_date", "id"]

    def __str__(self) -> str:
        return f"Console password of {self.user}"


class MfaDevice(Named):
    """Its `arn` is its serial number, which for a hardware device is no ARN."""

    user = models.ForeignKey(
        IamUser, models.SET_NULL, null=True, editable=False, related_name="mfa_devices"
    )
    enable_date = models.DateTimeField("enabled", null=True, editable=False)
    seed = EncryptedField(editable=False)

    arn_type, part = "mfa", "mfa_devices"
    secret_fields = ("seed",)

    class Meta(Named.Meta):
        verbose_name = "MFA device"


class PasswordPolicy(Item):
    minimum_password_length = models.IntegerField(default=6)
    require_symbols = models.BooleanField(default=False)
    require_numbers = models.BooleanField(default=False)
    require_uppercase_characters = models.BooleanField(default=False)
    require_lowercase_characters = models.BooleanField(default=False)
    allow_users_to_change_password = models.BooleanField(default=True)
    max_password_age = models.IntegerField(default=0, help_text="In days. 0 is for ever.")
    password_reuse_prevention = models.IntegerField(
        default=0, help_text="How many of a user's passwords cannot be used again."
    )
    hard_expiry = models.BooleanField(
        default=False, help_text="Users cannot change a password once it has expired."
    )

    part = "password_policy"
    mutable = (
        "minimum_password_length",
        "require_symbols",
        "require_numbers",
        "require_uppercase_characters",
        "require_lowercase_characters",
        "allow_users_to_change_password",
        "max_password_age",
        "password_reuse_prevention",
        "hard_expiry",
    )
    AWS_NAMES = {name: name.title().replace("_", "") for name in mutable}

    class Meta:
        verbose_name_plural = "password policies"
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["store"], name="one_password_policy")]

    def __str__(self) -> str:
        return "Password policy"

    @property
    def expire_passwords(self) -> bool:
        return bool(self.max_password_age)
