import math
from typing import Self

from django.db import models
from django.db.models import Q
from django.utils import timezone

from provisioning.models.assignments import Assignment
from tenants.models import Client, Entity, RequestedJob
from tenants.models.base import one_of, optional_person
from tenants.scope import Access


class Plan(RequestedJob):
    """What would make some accounts match their mappings. The job plans it, and then applies it."""

    client = models.ForeignKey(Client, models.CASCADE, related_name="+")
    account_ids = models.JSONField(
        "accounts", default=list, help_text="Leave it empty for every provisioned account."
    )
    email = models.CharField(blank=True, help_text="Plan only this person's access.")
    origin = models.CharField(blank=True, help_text="What led to it, such as an upload.")
    planned_by = optional_person()

    read_at = models.DateTimeField("Identity Center read", null=True)
    grants = models.PositiveIntegerField(default=0)
    revocations = models.PositiveIntegerField(default=0)
    needs_count = models.BooleanField(
        default=False, help_text="It revokes so much that the number must be typed to apply it."
    )
    notices = models.JSONField(default=list, help_text="What it will not change, and why.")

    applied_at = models.DateTimeField("applied", null=True)
    applied_by = models.CharField(max_length=255, blank=True)

    access = Access("provisioning")

    class Meta:
        ordering = ["-created_at", "id"]

    def __str__(self) -> str:
        return f"Plan {str(self.pk)[:8]} of {self.created_at:%Y-%m-%d %H:%M:%S}"

    @property
    def progress(self) -> int:
        if not self.applied_at or self.is_finished:
            return super().progress
        left = self.changes.under_way().count()
        return 100 - math.ceil(100 * left / max(self.changes.count(), 1))

    def _is_silent(self) -> bool:
        """Once it is applied, no one worker holds it: each change is recovered by itself."""
        return not self.applied_at and super()._is_silent()


class ChangeAction(models.TextChoices):
    GRANT = "grant"
    REVOKE = "revoke"


class ChangeState(models.TextChoices):
    PLANNED = "planned"
    SENT = "sent"
    CONFIRMED = "confirmed"
    FAILED = "failed"
    SKIPPED = "skipped"


class Situation(models.TextChoices):
    """What a change's `detail` says, where other code must know."""

    OTHER = "other"
    AWAITS_START = "awaits_start"
    # It waits for its turn or for AWS, and nothing has gone wrong.
    IN_PROGRESS = "in_progress"
    # A grant that was skipped, as the person had the level.
    ALREADY_THERE = "already_there"
    THROUGH_GROUP = "through_group"
    # Confirmed, though AWS's reply was lost.
    READ_BACK = "read_back"


class ChangeQuerySet(models.QuerySet["Change"]):
    def unfinished(self) -> Self:
        """Those that have been applied, or need no plan, and have not ended."""
        return self.filter(due_at__isnull=False)

    def under_way(self) -> Self:
        """The same, without those that wait for their mapping to start."""
        return self.unfinished().exclude(not_before__gt=timezone.now())


class Change(Entity):
    """One grant or revocation. It has no plan if a mapping's own start or end caused it."""

    Action, State, Situation = ChangeAction, ChangeState, Situation

    client = models.ForeignKey(Client, models.CASCADE, related_name="+")
    plan = models.ForeignKey(Plan, models.CASCADE, null=True, related_name="changes")
    assignment = models.ForeignKey(Assignment, models.CASCADE, related_name="changes")
    action = models.CharField(max_length=6, choices=ChangeAction)
    # The names, as they were shown.
    account_id = models.CharField("account ID")
    level = models.CharField()
    email = models.CharField(blank=True)
    group = models.CharField(blank=True)
    cause = models.TextField()
    # The mapping behind it: a group's if the assignment is, and otherwise a person's.
    mapping_id = models.BigIntegerField(null=True)
    # For a group's change: the address of each member that the plan read, by the user's ID.
    members = models.JSONField(default=dict, editable=False)
    not_before = models.DateTimeField(null=True, help_text="When its mapping starts, if later.")

    state = models.CharField(max_length=10, choices=ChangeState, default=ChangeState.PLANNED)
    detail = models.TextField(blank=True, help_text="What it waits for, or how it ended.")
    situation = models.CharField(
        max_length=20, choices=Situation, default=Situation.OTHER, editable=False
    )
    # When the worker should next take it up. Null until it is applied, and once it has ended.
    due_at = models.DateTimeField(null=True)
    attempts = models.PositiveIntegerField(default=0)
    request_id = models.CharField("AWS request ID", blank=True)
    sent_at = models.DateTimeField("sent", null=True)
    ended_at = models.DateTimeField("ended", null=True)

    objects = ChangeQuerySet.as_manager()
    access = Access("provisioning")

    class Meta:
        ordering = ["account_id", "action", "email", "group", "level", "id"]
        constraints = [
            models.UniqueConstraint(
                fields=["assignment"], condition=Q(state="sent"), name="one_change_at_a_time"
            ),
            one_of("action", ChangeAction),
            one_of("state", ChangeState),
            one_of("situation", Situation),
        ]
        indexes = [
            models.Index(fields=["due_at"], name="change_by_due_time"),
            models.Index(fields=["plan", "account_id", "action"], name="change_by_plan"),
        ]

    def __str__(self) -> str:
        who = f"group {self.group}" if self.group else self.email
        return f"{self.get_action_display()} {self.level} in {self.account_id} for {who}"

    @property
    def is_grant(self) -> bool:
        return self.action == ChangeAction.GRANT

    @property
    def was_held_already(self) -> bool:
        return self.situation in (Situation.ALREADY_THERE, Situation.THROUGH_GROUP)

    @property
    def is_in_doubt(self) -> bool:
        """Whether it was recorded as sent, and no answer says that AWS got it."""
        return self.state == ChangeState.SENT and not self.request_id
