from datetime import datetime, timedelta
from typing import Self

from django.db import models
from django.db.models import Q
from django.utils import timezone

from common.fields import AccountIdField, DomainField, EmailAddressField, JSONObjectField
from common.files import stored_name
from tenants.models import Client, Record, RequestedJob, User
from tenants.models.base import in_order, optional_person
from tenants.scope import Access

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
    # A hash of the previewed removals, so that confirming cannot remove any others.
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

    @dry_run.setter
    def dry_run(self, value: bool) -> None:
        self.operation = self.Operation.PREVIEW if value else self.Operation.STORE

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

    def unexpired(self, at: datetime | None = None) -> Self:
        """Those in force, and those yet to start."""
        return self.live().exclude(in_state("expired", at))


# A mapping is in force from `valid_from` through the whole second of `valid_to`. `in_state` says so
# to the database, and `state_at` for a row that has been read.
def in_state(state: str, at: datetime | None = None) -> Q:
    at = at or timezone.now()
    live = Q(deleted_at=None)
    has_ended, is_to_come = Q(valid_to__lt=_whole_second(at)), Q(valid_from__gt=at)
    return {
        "deleted": ~live,
        "expired": live & has_ended,
        "scheduled": live & is_to_come,
        "active": live & ~has_ended & ~is_to_come,
    }[state]


def state_at(at: datetime, valid_from: datetime | None, valid_to: datetime | None) -> str:
    """Of a mapping that is not deleted."""
    if valid_to and valid_to < _whole_second(at):
        return "expired"
    return "scheduled" if valid_from and valid_from > at else "active"


def expiry(valid_to: datetime) -> datetime:
    """The first moment at which the mapping is no longer in force."""
    return _whole_second(valid_to) + timedelta(seconds=1)


def in_force(at: datetime | None = None) -> Q:
    return in_state("active", at)


def _whole_second(moment: datetime) -> datetime:
    return moment.replace(microsecond=0)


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
        if self.deleted_at:
            return "deleted"
        return state_at(timezone.now(), self.valid_from, self.valid_to)
