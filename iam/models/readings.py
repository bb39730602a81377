from functools import partial

from django.db import models, transaction

from common.files import stored_name
from iam.models.stores import Store
from tenants.models import Client, Entity, Record, RequestedJob
from tenants.scope import Access


class IamImport(RequestedJob):
    """Dumps and credential reports, on their way into mirrors."""

    client = models.ForeignKey(Client, models.PROTECT, related_name="+")
    # A zip of the files, kept until they are stored or their preview lapses.
    file = models.FileField(upload_to=stored_name, blank=True)
    source = models.CharField("files", max_length=300, editable=False)
    notices = models.JSONField(default=list, editable=False)
    warnings = models.JSONField(
        default=list, editable=False, help_text="The notices that suggest the wrong file."
    )
    dry_run = models.BooleanField(default=False, help_text="Preview, and store nothing.")
    preview = models.JSONField(
        default=list, editable=False, help_text="What a dry run found, for each account."
    )
    # For each account, a hash of the previewed changes. Confirming fails if they now differ.
    fingerprints = models.JSONField(default=dict, editable=False)

    access = Access("iam")

    class Meta:
        verbose_name = "IAM import"
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return self.source

    @property
    def state(self) -> str:
        if self.dry_run and self.status == self.Status.DONE:
            return "previewed" if self.file else "expired"
        return self.status

    def discard_file(self) -> None:
        """Once this transaction commits."""
        if name := self.file.name:
            transaction.on_commit(partial(self.file.storage.delete, name), robust=True)
            self.file = ""

    on_failure = discard_file


class Reading(Entity):
    """What one sync or import did to one mirror."""

    store = models.ForeignKey(Store, models.CASCADE, related_name="readings", db_index=False)
    upload = models.ForeignKey(IamImport, models.SET_NULL, null=True, related_name="readings")
    source = models.CharField(max_length=300)
    added = models.PositiveIntegerField(default=0)
    changed = models.PositiveIntegerField(default=0)
    removed = models.PositiveIntegerField(default=0)

    access = Access("iam", client="store__client")

    class Meta:
        ordering = ["-created_at"]
        indexes = [models.Index(fields=["store", "created_at"], name="reading_by_store")]

    def __str__(self) -> str:
        return f"Changes to {self.store}"


class ReadingChange(Record):
    class Action(models.TextChoices):
        ADDED = "added"
        CHANGED = "changed"
        REMOVED = "removed"

    reading = models.ForeignKey(Reading, models.CASCADE, related_name="changes")
    action = models.CharField(max_length=7, choices=Action)
    kind = models.CharField()
    name = models.CharField()
    diff = models.TextField(blank=True, help_text="Lines that start with + or - changed.")

    access = Access("iam", client="reading__store__client")

    class Meta:
        verbose_name = "IAM change"
        ordering = ["id"]

    def __str__(self) -> str:
        return f"{self.kind} {self.name} {self.action}"
