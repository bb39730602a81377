from datetime import datetime
from typing import Self

from django.db import models
from django.db.models import Q
from django.utils import timezone

from common.fields import AccountIdField, DomainField, EmailAddressField, JSONObjectField
from common.files import stored_name
from tenants.access.scope import Access
from tenants.models import Client, Record, RequestedJob, User
from tenants.models.base import in_order, optional_person

ALREADY_EXISTS = "Mapping already exists"
DATES_OUT_OF_ORDER = "Valid to is before valid from"


class MappingUpload(RequestedJob):
    """A file, and the job that previews, stores or undoes it. The job's fields tell the latest."""

    class Operation(models.TextChoices):
        PREVIEW = "preview"
        STORE = "store"
        UNDO = "undo"

    client = models.ForeignKey(Client, models.PROTECT, related_name="+")
    file = models.FileField(upload_to=stored_name)
    file_name = models.CharField("file", max_length=255)
    file_size = models.PositiveBigIntegerField()
    created_by = optional_person()
    uploaded_by = models.CharField(max_length=255)
    operation = models.CharField(max_length=10, choices=Operation)

    replace = models.BooleanField(
        default=False, help_text="Remove every mapping that is not in the sheet."
    )
    restore_zeros = models.BooleanField(
        default=False, help_text="Pad account IDs of 9 to 11 digits with leading zeros."
    )
    domain = models.CharField(
        max_length=255, blank=True, help_text="The domain for rows that have none."
    )
    sheet = models.CharField(max_length=255, blank=True, help_text="The sheet's name.")
    email_column = models.CharField(max_length=255, blank=True, help_text="A heading or a letter.")
    account_column = models.CharField(
        "account ID column", max_length=255, blank=True, help_text="A heading or a letter."
    )
    domain_column = models.CharField(max_length=255, blank=True, help_text="A heading or a letter.")

    valid_from_column = models.CharField(
        max_length=255, blank=True, help_text='A heading, a letter, or "-" for none.'
    )
    valid_to_column = models.CharField(
        max_length=255, blank=True, help_text='A heading, a letter, or "-" for none.'
    )

    created = models.PositiveIntegerField("new", default=0)
    skipped = models.PositiveIntegerField("already there", default=0)
    removed = models.PositiveIntegerField(default=0)
    invalid = models.PositiveIntegerField(default=0)
    restorable = models.PositiveIntegerField(
        default=0, help_text="IDs that `restore_zeros` would mend."
    )
    errors = models.JSONField(default=list, help_text="The first 1,000.")
    notices = models.JSONField(default=list)
    additions = models.JSONField(default=list, help_text="The first 20 new mappings.")
    removals = models.JSONField(default=list, help_text="The first 1,000 that `replace` removes.")
    layout = models.JSONField(
        default=dict, help_text="The sheets and columns, and which were used."
    )
    report = models.FileField(upload_to=stored_name, blank=True)
    removals_file = models.FileField(upload_to=stored_name, blank=True)
    # Stands for the previewed removals, so that confirming cannot remove any others.
    removals_digest = models.CharField(max_length=64, blank=True)
    stored_at = models.DateTimeField(null=True, blank=True)
    undone_at = models.DateTimeField(null=True, blank=True)

    access = Access("mapping")
    STATUSES = ("previewed", "stored", "undone", "failed", "queued", "running")
    OPTIONS = (
        "replace",
        "restore_zeros",
        "domain",
        "sheet",
        "email_column",
        "account_column",
        "domain_column",
        "valid_from_column",
        "valid_to_column",
    )

    class Meta:
        verbose_name = "upload"
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return self.file_name

    @property
    def dry_run(self) -> bool:
        return self.operation == self.Operation.PREVIEW

    @property
    def state(self) -> str:
        """One word for where the upload stands."""
        if not self.is_finished:
            return self.status
        if self.stored_at:
            return "undone" if self.undone_at else "stored"
        return "failed" if self.status == self.Status.FAILED else "previewed"

    def on_failure(self) -> None:
        if not self.stored_at:
            self.reset("created", "skipped", "removed")

    @staticmethod
    def having_status(state: str) -> Q:
        return {
            "previewed": Q(status="done", stored_at=None),
            "stored": Q(stored_at__isnull=False, undone_at=None),
            "undone": Q(undone_at__isnull=False),
            "failed": Q(status="failed", stored_at=None),
        }.get(state, Q(status=state))


class MappingQuerySet(models.QuerySet["UserMapping"]):
    def live(self) -> Self:
        return self.filter(deleted_at=None)

    def in_force(self, at: datetime | None = None) -> Self:
        return self.filter(in_force(at))


def in_force(at: datetime | None = None) -> Q:
    """Both ends are included, to the second."""
    at = at or timezone.now()
    started = Q(valid_from=None) | Q(valid_from__lte=at)
    not_ended = Q(valid_to=None) | Q(valid_to__gte=at.replace(microsecond=0))
    return Q(deleted_at=None) & started & not_ended


def _bulk_reference(model: type[Record], related_name: str) -> models.ForeignKey:
    """PostgreSQL checks a foreign key row by row, which every upload would pay for."""
    return models.ForeignKey(
        model,
        models.SET_NULL,
        related_name=related_name,
        null=True,
        blank=True,
        editable=False,
        db_index=False,
        db_constraint=False,
    )


class UserMapping(Record):
    """Intended access. The email is not a foreign key: the person may have no login yet."""

    class Source(models.TextChoices):
        MANUAL = "manual"
        UPLOAD = "upload"

    client = models.ForeignKey(Client, models.PROTECT, related_name="+", db_index=False)
    email = EmailAddressField()
    aws_account_id = AccountIdField("AWS account ID")
    domain = DomainField()
    valid_from = models.DateTimeField(null=True, blank=True)
    valid_to = models.DateTimeField(null=True, blank=True)
    metadata = JSONObjectField(help_text="A JSON object of your own.")
    source = models.CharField(max_length=50, choices=Source, default=Source.MANUAL, editable=False)
    created_by = _bulk_reference(User, related_name="+")
    upload = _bulk_reference(MappingUpload, related_name="mappings")
    removed_by_upload = _bulk_reference(MappingUpload, related_name="removed_mappings")
    created_at = models.DateTimeField("created", auto_now_add=True)
    updated_at = models.DateTimeField("updated", auto_now=True)
    deleted_at = models.DateTimeField("deleted", null=True, blank=True, editable=False)
    # When someone last restored it by hand, which counts as intending the access anew.
    restored_at = models.DateTimeField("restored", null=True, blank=True, editable=False)

    objects = MappingQuerySet.as_manager()
    access = Access("mapping")
    # The registered account's name. Lists fill it in.
    account_name: str | None = None

    class Meta:
        db_table = "user_mapping"
        verbose_name = "mapping"
        ordering = ["email", "aws_account_id", "domain", "client_id"]
        constraints = [
            # Email leads, so this also serves lookups by email, and the list's order.
            models.UniqueConstraint(
                fields=["email", "aws_account_id", "domain", "client"],
                condition=Q(deleted_at=None),
                name="mapping_is_unique",
                violation_error_message=ALREADY_EXISTS,
            ),
            in_order("valid_from", "valid_to", DATES_OUT_OF_ORDER),
        ]
        indexes = [
            models.Index(fields=["aws_account_id"], name="mapping_by_account"),
            models.Index(fields=["domain"], name="mapping_by_domain"),
            models.Index(fields=["upload"], name="mapping_by_upload"),
            models.Index(
                fields=["removed_by_upload"],
                condition=Q(deleted_at__isnull=False),
                name="mapping_deleted",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.email} → {self.aws_account_id} ({self.domain})"

    @property
    def state(self) -> str:
        now = timezone.now()
        if self.deleted_at:
            return "deleted"
        if self.valid_to and self.valid_to < now.replace(microsecond=0):
            return "expired"
        return "scheduled" if self.valid_from and self.valid_from > now else "active"
