"""The access matrix, as the last refresh of findings left it."""

from collections.abc import Iterable
from typing import NamedTuple

from django.db import models

from tenants.models import Client, Record
from tenants.scope import Access


class CellState(models.TextChoices):
    INTENDED_AND_HELD = "intended_and_held", "Intended and held"
    HELD_ONLY = "held_only", "Held only"
    WRONG_LEVEL = "wrong_level", "Wrong level"
    INTENDED_ONLY = "intended_only", "Intended only"
    UNKNOWN = "unknown", "Unknown"


DIFFERENCES = (CellState.HELD_ONLY, CellState.WRONG_LEVEL, CellState.INTENDED_ONLY)


def as_lines(names: Iterable[str]) -> str:
    """Every name ends a line, so that `splitlines` gives back an empty name too."""
    return "".join(f"{name}\n" for name in names)


class Comparison(NamedTuple):
    """What a cell says. The last six fields are lists, written by `as_lines`.

    An empty level is any level in a mapping, and an IAM user outside its groups in what is held.
    """

    state: str
    # The kind of its gravest finding, if it is a difference.
    kind: str
    intended: str
    held: str
    # Held according to a source that can no longer be read, or is out of date.
    last_known: str
    # The levels that are certainly not held, and those that certainly should not be.
    missing: str
    surplus: str
    finding_keys: str


class MatrixCell(Record):
    """A person in an account in which they hold access, or are meant to. See `Comparison`."""

    client = models.ForeignKey(Client, models.CASCADE, related_name="+", db_index=False)
    email = models.CharField()
    account_id = models.CharField("account ID")
    state = models.CharField(choices=CellState)
    kind = models.CharField(blank=True)
    intended = models.TextField(blank=True)
    held = models.TextField(blank=True)
    last_known = models.TextField(blank=True)
    missing = models.TextField(blank=True)
    surplus = models.TextField(blank=True)
    finding_keys = models.TextField(blank=True)

    access = Access("review")

    class Meta:
        # The only index, as each one slows a first refresh. It answers the counts by itself.
        indexes = [
            models.Index(fields=["client", "email", "account_id", "state"], name="cell_by_person")
        ]

    def __str__(self) -> str:
        return f"{self.email} in {self.account_id}"


class MatrixAccount(Record):
    """What the cells of one account leave unsaid."""

    client = models.ForeignKey(Client, models.CASCADE, related_name="+", db_index=False)
    account_id = models.CharField("account ID")
    # Why someone may hold access that no cell shows, one reason to a line.
    unknown = models.TextField(blank=True)
    # The users that are no person's, and so have no row.
    unlinked_users = models.IntegerField()
    service_accounts = models.IntegerField()

    access = Access("review")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["client", "account_id"], name="in_the_matrix_once")
        ]

    def __str__(self) -> str:
        return self.account_id
