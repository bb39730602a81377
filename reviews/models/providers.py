"""What an identity provider says that people hold. AWS does not know, so an admin uploads it."""

from datetime import date, timedelta

from django.core.exceptions import ValidationError
from django.db import models

from common.files import stored_name
from reviews.models.findings import today
from tenants.models import Client, Entity, RequestedJob
from tenants.scope import Access


def validate_not_future(day: date) -> None:
    # It is already tomorrow in some time zones.
    if day > today() + timedelta(1):
        raise ValidationError("This date is in the future. Give the day of the export.")


class ProviderSheet(RequestedJob):
    """One upload of an identity provider's assignments."""

    client = models.ForeignKey(Client, models.PROTECT, related_name="+")
    file = models.FileField(upload_to=stored_name, blank=True)
    source = models.CharField("file name", max_length=300, editable=False)
    as_of = models.DateField(
        "exported on",
        default=today,
        validators=[validate_not_future],
        help_text="The day on which the identity provider had these assignments.",
    )
    all_accounts = models.BooleanField(
        "it covers every account",
        default=False,
        help_text="Nobody holds a role through the provider in an account that it does not name.",
    )
    restore_zeros = models.BooleanField(
        default=False, help_text="Pad account IDs of 9 to 11 digits with leading zeros."
    )
    sheet = models.CharField(max_length=255, blank=True)
    email_column = models.CharField(max_length=255, blank=True)
    account_column = models.CharField(max_length=255, blank=True)
    role_column = models.CharField(max_length=255, blank=True)
    dry_run = models.BooleanField(default=False, help_text="Preview now, and confirm later.")

    created = models.PositiveIntegerField("new", default=0, editable=False)
    unchanged = models.PositiveIntegerField(default=0, editable=False)
    removed = models.PositiveIntegerField(default=0, editable=False)
    invalid = models.PositiveIntegerField(default=0, editable=False)
    restorable = models.PositiveIntegerField(default=0, editable=False)
    account_ids = models.JSONField("accounts", default=list, editable=False)
    # The first of each, as `{email, account_id, role}`.
    additions = models.JSONField(default=list, editable=False)
    removals = models.JSONField(default=list, editable=False)
    # A digest of all that the preview would remove. Confirming removes nothing else.
    previewed_removals = models.CharField(max_length=64, blank=True, editable=False)
    errors = models.JSONField(default=list, editable=False)
    notices = models.JSONField(default=list, editable=False)
    layout = models.JSONField(default=dict, editable=False)

    access = Access("review")
    OPTIONS = (
        "as_of",
        "all_accounts",
        "restore_zeros",
        "sheet",
        "email_column",
        "account_column",
        "role_column",
    )

    class Meta:
        verbose_name = "identity provider sheet"
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return self.source

    @property
    def state(self) -> str:
        if self.status != self.Status.DONE:
            return self.status
        return "previewed" if self.dry_run else "stored"


class ProviderAssignment(Entity):
    """A person holds a role in an account, according to the latest sheet that said so."""

    client = models.ForeignKey(Client, models.CASCADE, related_name="+", db_index=False)
    account_id = models.CharField("account ID", max_length=12)
    email = models.CharField(max_length=255, db_index=True)
    role = models.CharField(max_length=64)
    as_of = models.DateField()

    access = Access("review")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["client", "account_id", "email", "role"], name="assigned_by_provider_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.email} holds {self.role} in {self.account_id}"


class ProviderListing(Entity):
    """The date of the latest sheet with no invalid row that covered an account.

    Only such a sheet shows who does not hold a role.
    """

    client = models.ForeignKey(Client, models.CASCADE, related_name="+", db_index=False)
    account_id = models.CharField("account ID", max_length=12)
    as_of = models.DateField()

    access = Access("review")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["client", "account_id"], name="listed_by_provider_once")
        ]

    def __str__(self) -> str:
        return f"The assignments in {self.account_id} on {self.as_of}"
