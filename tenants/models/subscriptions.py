from django.core.exceptions import ValidationError
from django.db import models
from django.db.models import Q
from django.db.models.functions import Lower
from django.utils import timezone

from common.fields import JSONObjectField
from tenants.models.base import Entity, in_order, one_of, optional_person
from tenants.models.scoped import Scoped, scope_is_consistent, scope_type_field, scoped_access
from tenants.scope import Access


class Module(Entity):
    """Something that can be subscribed to. Operators keep one catalogue for all clients."""

    name = models.CharField(max_length=100)
    description = models.TextField(max_length=1000, blank=True)

    access = Access("module", client=None, shared=True)

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                Lower("name"),
                name="module_name_is_unique",
                violation_error_message="A module with this name already exists.",
            )
        ]

    def __str__(self) -> str:
        return self.name


class Tier(models.TextChoices):
    STANDARD = "standard"
    PREMIUM = "premium"


class Subscription(Scoped):
    """Its status is worked out from the dates whenever it is read, so it is never stale."""

    STATUSES = ("scheduled", "trial", "active", "expired")

    scope_type = scope_type_field("project", "building")
    module = models.ForeignKey(Module, models.PROTECT, related_name="subscriptions")
    tier = models.CharField(max_length=10, choices=Tier, default=Tier.STANDARD)
    is_trial = models.BooleanField("trial", default=False)
    start_date = models.DateTimeField("starts", default=timezone.now)
    end_date = models.DateTimeField("ends", null=True, blank=True, help_text="Empty for never.")
    auto_renew = models.BooleanField(
        default=False, help_text="At its end it starts another term as long, no longer as a trial."
    )
    usage_quota = JSONObjectField(help_text='Limits by name, such as {"devices": 100}.')
    created_by = optional_person()

    access = scoped_access("subscription")

    class Meta:
        ordering = ["-created_at"]
        constraints = [
            scope_is_consistent("project", "building"),
            one_of("tier", Tier),
            in_order("start_date", "end_date", "It must end after it starts.", strictly=True),
            models.UniqueConstraint(
                fields=["scope_type", "scope_id", "module"],
                name="subscription_is_unique",
                violation_error_message="It already has a subscription to this module.",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.module} for {self.scope_name}"

    def clean(self) -> None:
        for name, limit in (self.usage_quota or {}).items():
            if type(limit) not in (int, float) or limit < 0:
                raise ValidationError({"usage_quota": f"“{name}” must be a number, 0 or more."})

    @property
    def status(self) -> str:
        now = timezone.now()
        if now < self.start_date:
            return "scheduled"
        if self.end_date and self.end_date <= now:
            return "active" if self.auto_renew else "expired"
        return "trial" if self.is_trial else "active"

    @staticmethod
    def having_status(status: str) -> Q:
        now = timezone.now()
        ended = Q(end_date__lte=now)
        running = Q(start_date__lte=now) & ~ended
        return {
            "scheduled": Q(start_date__gt=now),
            "trial": running & Q(is_trial=True),
            "active": running & Q(is_trial=False) | ended & Q(auto_renew=True),
            "expired": ended & Q(auto_renew=False),
        }.get(status, Q(pk=None))
