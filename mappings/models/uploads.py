from django.db import models
from django.db.models import Q

from common.files import stored_name
from tenants.models import Client, RequestedJob
from tenants.models.base import optional_person
from tenants.scope import Access

_OPTIONAL_COLUMN = 'A heading, a letter, or "-" for none.'


class MappingUpload(RequestedJob):
    """A file, and the job that previews, stores or undoes it. The job's fields tell the latest."""

    class Operation(models.TextChoices):
        PREVIEW = "preview"
        STORE = "store"
        UNDO = "undo"

    class DateOrder(models.TextChoices):
        DAY_FIRST = "dmy", "Day first: 31/12/2027"
        MONTH_FIRST = "mdy", "Month first: 12/31/2027"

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
    valid_from_column = models.CharField(max_length=255, blank=True, help_text=_OPTIONAL_COLUMN)
    valid_to_column = models.CharField(max_length=255, blank=True, help_text=_OPTIONAL_COLUMN)
    level_column = models.CharField(max_length=255, blank=True, help_text=_OPTIONAL_COLUMN)
    group_column = models.CharField(max_length=255, blank=True, help_text=_OPTIONAL_COLUMN)
    status_column = models.CharField(max_length=255, blank=True, help_text=_OPTIONAL_COLUMN)
    date_order = models.CharField(
        max_length=3,
        choices=DateOrder,
        blank=True,
        help_text="Whether 01/02/2027 has the day first (dmy) or the month (mdy).",
    )
    skip_hidden = models.BooleanField(
        default=False, help_text="Leave out hidden and struck-out rows."
    )
    skip_statuses = models.CharField(
        max_length=2000,
        blank=True,
        help_text="Leave out the rows that have one of these statuses, separated by commas.",
    )

    created = models.PositiveIntegerField("new", default=0)
    skipped = models.PositiveIntegerField("already there", default=0)
    removed = models.PositiveIntegerField(default=0)
    invalid = models.PositiveIntegerField(default=0)
    left_out = models.PositiveIntegerField(
        default=0, help_text="Rows that `skip_hidden` or `skip_statuses` left out."
    )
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
    # When it was previewed, and how many of its mappings were there already. If fewer of those are
    # left, confirming would bring back access that somebody has since taken away.
    previewed_at = models.DateTimeField(null=True, blank=True)
    previewed_matches = models.PositiveIntegerField(default=0)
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
        "level_column",
        "group_column",
        "status_column",
        "date_order",
        "skip_hidden",
        "skip_statuses",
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
    def skipped_statuses(self) -> set[str]:
        """Each as `status_key` gives it."""
        return set(map(status_key, self.skip_statuses.split(","))) - {""}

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


def status_key(status: str) -> str:
    """What a row's status is compared by. It has no commas, as those separate `skip_statuses`."""
    return " ".join(status.replace(",", " ").casefold().split())
