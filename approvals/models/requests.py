import uuid
from datetime import datetime

from django.db import models
from django.db.models import Q

from approvals.models.groups import Standing
from approvals.models.rules import RequestRule
from common.fields import AccountIdField, LevelField
from mappings.models import UserMapping
from tenants.models import Client, Entity, User
from tenants.models.base import in_order, one_of, optional_person
from tenants.scope import Access

LONGEST_REASON = 2000


class RequestState(models.TextChoices):
    PENDING = "pending"
    APPROVED = "approved"
    ACTIVE = "active"
    ENDING = "ending"
    ENDED = "ended"
    REJECTED = "rejected"
    CANCELLED = "cancelled"
    LAPSED = "lapsed"
    FAILED = "failed"


class Outcome(models.TextChoices):
    """What a finished request's `detail` says, where other code must know."""

    OTHER = "other"
    ACCESS_STAYS = "access_stays"
    # No sync showed the access, but an admin may have granted it.
    NEVER_SEEN = "never_seen"
    # An extension, cancelled as the request that it extends was ended early.
    NOTHING_TO_EXTEND = "nothing_to_extend"


def approved_by(person_id: uuid.UUID) -> Q:
    """The requests under the rules that make this person an approver now."""
    person = User.objects.get(pk=person_id)
    standing = Standing(person, RequestRule.objects.filter(client=person.client_id))
    named = [rule.pk for rule in standing.rules if str(person_id) in rule.approvers]
    found = Q(rule__in=named)
    for rule in standing.rules:
        if rule.approver_groups and rule.pk not in named:
            accounts = [each for each in rule.account_ids if standing.approves(rule, each)]
            if accounts:
                found |= Q(rule=rule, account_id__in=accounts)
    return found


def _seen_by_approver(person_id: uuid.UUID) -> Q:
    decided = Decision.objects.filter(approver=person_id).values("request")
    return approved_by(person_id) | Q(pk__in=decided)


def _on_requests_seen_by_approver(person_id: uuid.UUID) -> Q:
    return Q(request__in=AccessRequest.objects.filter(_seen_by_approver(person_id)))


class AccessRequest(Entity):
    """One person's request for one level in one account, for a while."""

    State, Outcome = RequestState, Outcome

    client = models.ForeignKey(Client, models.CASCADE, related_name="+")
    requester = optional_person()
    # The requester's address when they asked.
    email = models.CharField("person", max_length=255, editable=False)
    rule = models.ForeignKey(
        RequestRule, models.SET_NULL, null=True, blank=True, related_name="requests"
    )
    rule_name = models.CharField(max_length=150, editable=False)
    batch = models.UUIDField(
        default=uuid.uuid4,
        editable=False,
        db_index=True,
        help_text="Shared by the requests that were made together. They are decided together.",
    )
    extends = models.ForeignKey(
        "self", models.SET_NULL, null=True, blank=True, related_name="extensions"
    )
    account_id = AccountIdField("account ID")
    level = LevelField()
    reason = models.TextField(max_length=LONGEST_REASON)
    starts_at = models.DateTimeField(
        "starts", null=True, blank=True, help_text="Leave it empty to start on approval."
    )
    ends_at = models.DateTimeField("ends")

    state = models.CharField(
        max_length=10, choices=RequestState, default=RequestState.PENDING, editable=False
    )
    detail = models.TextField(
        blank=True, editable=False, help_text="What it waits for, or why it is in this state."
    )
    outcome = models.CharField(
        max_length=20, choices=Outcome, default=Outcome.OTHER, editable=False
    )
    approvals_needed = models.PositiveSmallIntegerField(default=1, editable=False)
    lapses_at = models.DateTimeField("lapses", editable=False, help_text="If still undecided.")
    decided_at = models.DateTimeField("decided", null=True, blank=True, editable=False)
    # No constraint, because uploads write the mappings' table in bulk.
    mapping = models.ForeignKey(
        UserMapping,
        models.SET_NULL,
        null=True,
        blank=True,
        editable=False,
        related_name="+",
        db_constraint=False,
    )

    access = Access("access_request", owner="requester", also=_seen_by_approver)

    class Meta:
        ordering = ["-created_at", "id"]
        indexes = [models.Index(fields=["state", "client"], name="access_request_by_state")]
        constraints = [
            one_of("state", RequestState),
            one_of("outcome", Outcome),
            in_order("starts_at", "ends_at", "The end must be after the start.", strictly=True),
            models.UniqueConstraint(fields=["batch", "account_id"], name="account_once_in_a_batch"),
        ]

    def __str__(self) -> str:
        return f"{self.email} → {self.account_id} as {self.level}"

    @property
    def earliest_start(self) -> datetime:
        return self.starts_at or self.created_at

    def together(self) -> models.QuerySet["AccessRequest"]:
        """This request and those that were made with it."""
        return AccessRequest.objects.filter(batch=self.batch).order_by("account_id")


class Decision(Entity):
    """One approver's yes or no."""

    request = models.ForeignKey(AccessRequest, models.CASCADE, related_name="decisions")
    approver = optional_person()
    # The approver's address when they decided.
    email = models.CharField("decided by", max_length=255)
    approves = models.BooleanField()
    comment = models.TextField(max_length=LONGEST_REASON, blank=True)

    access = Access(
        "access_request",
        client="request__client",
        owner="request__requester",
        also=_on_requests_seen_by_approver,
    )

    class Meta:
        ordering = ["created_at", "id"]
        constraints = [
            models.UniqueConstraint(fields=["request", "approver"], name="one_decision_each")
        ]

    def __str__(self) -> str:
        return f"{'Approved' if self.approves else 'Rejected'} by {self.email}"
