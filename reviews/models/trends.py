"""Findings over time."""

from django.db import models

from tenants.models import Client, Record
from tenants.scope import Access


class FindingCount(Record):
    """How many findings were open when a day was last counted.

    Findings cannot tell this later: they do not record when they were accepted, unknown or worse.
    """

    client = models.ForeignKey(Client, models.CASCADE, related_name="+", db_index=False)
    day = models.DateField()
    critical = models.PositiveIntegerField(default=0)
    high = models.PositiveIntegerField(default=0)
    medium = models.PositiveIntegerField(default=0)
    low = models.PositiveIntegerField(default=0)

    access = Access("review")

    class Meta:
        ordering = ["day", "id"]
        constraints = [models.UniqueConstraint(fields=["client", "day"], name="counted_once_a_day")]

    def __str__(self) -> str:
        return f"Open findings on {self.day}"
