from django.db import models
from django.utils import timezone

from tenants.models import Client, Entity, User
from tenants.scope import Access


class Offboarding(Entity):
    """What offboarding an address ended in one client, kept so that it can be undone."""

    client = models.ForeignKey(Client, models.CASCADE, related_name="+")
    email = models.CharField(max_length=255, db_index=True)
    # The login that had the address. It may be another client's.
    user = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    # The same in every client that one offboarding reached.
    offboarded_at = models.DateTimeField(default=timezone.now)
    offboarded_by = models.CharField(max_length=255)
    # What has yet to be restored. Each has a `kind`, a `label`, and what it takes to restore it.
    ended = models.JSONField(default=list)
    reinstated_at = models.DateTimeField(null=True)

    access = Access("review")

    class Meta:
        ordering = ["-offboarded_at", "id"]

    def __str__(self) -> str:
        return f"Offboarding of {self.email}"

    @property
    def can_be_undone(self) -> bool:
        return bool(self.ended) or not self.reinstated_at
