from datetime import date
from uuid import UUID, uuid4

from django.db import models
from django.db.models import Q
from django.utils import timezone

from reviews.models.campaign_choices import (
    Confirmation,
    Novelty,
    ReviewerRule,
    RowKind,
    RowVerdict,
    Suggestion,
    Usage,
)
from tenants.models import Client, Entity, RoleAssignment, User
from tenants.models.base import one_of, optional_person
from tenants.scope import Access


class Source(models.TextChoices):
    MAPPING = "mapping"
    GROUP_MAPPING = "group_mapping", "Group mapping"
    MEMBERSHIP = "membership", "Server membership"
    IAM_USER = "iam_user", "IAM user"
    IDENTITY_CENTER = "identity_center", "Identity Center"
    IDENTITY_PROVIDER = "identity_provider", "Identity provider"
    ENTITLEMENT = "entitlement", "Account access entitlement"
    ROLE = "role", "Role's trust"


class Verdict(models.TextChoices):
    PENDING = "pending"
    KEEP = "keep"
    REVOKE = "revoke"


def _campaigns_of(user_id: UUID) -> Q:
    return Q(pk__in=CampaignItem.objects.filter(_items_of(user_id)).values("campaign"))


def _items_of(user_id: UUID) -> Q:
    return Q(reviewer=user_id, campaign__client__in=clients_reviewed_by(user_id))


def clients_reviewed_by(user_id: UUID) -> models.QuerySet[Client]:
    """The clients in which a person may review: their own, and any where they hold a role."""
    held = RoleAssignment.objects.in_force().filter(user=user_id).values("client")
    own = User.objects.filter(pk=user_id).values("client")
    return Client.objects.filter(Q(pk__in=own) | Q(pk__in=held), status=Client.Status.ACTIVE)


class Campaign(Entity):
    """Some accounts' grants as they were at one moment, for people to keep or revoke."""

    client = models.ForeignKey(Client, models.PROTECT, related_name="+")
    name = models.CharField(max_length=200)
    account_ids = models.JSONField("accounts", default=list)
    all_accounts = models.BooleanField(
        default=False, help_text="Cover all the accounts that its client has at each start."
    )
    caveats = models.JSONField(default=list, editable=False, help_text="What could not be frozen.")
    started_by = models.CharField(max_length=255, editable=False)
    applied_at = models.DateTimeField("applied", null=True, editable=False)
    applied_by = models.CharField(max_length=255, blank=True, editable=False)
    account_caveats = models.JSONField(
        default=dict, editable=False, help_text="For each account, all that was not known."
    )
    reviewer_rule = models.CharField(
        "who reviews", max_length=7, choices=ReviewerRule, default=ReviewerRule.NAMED
    )
    # The IDs of the named reviewers, in order, for the next campaign of the series.
    named_reviewers = models.JSONField(default=list, editable=False)
    include_roles = models.BooleanField(
        default=False, help_text="Also review the roles that people or outsiders can assume."
    )
    # Who is told how it goes: whoever started the first of its series.
    organizer = optional_person()
    due_on = models.DateField("due", null=True, blank=True)
    # The reminders that have gone out. Messages are not kept for long enough to tell.
    reminded = models.JSONField(default=list, editable=False)

    # The campaigns that repeat one another share these five.
    series = models.UUIDField(default=uuid4, editable=False, db_index=True)
    series_began_on = models.DateField(null=True, editable=False)
    repeats = models.BooleanField("repeat each quarter", default=False)
    next_start_on = models.DateField("next start", null=True, editable=False)
    repeat_problem = models.TextField(
        blank=True, default="", editable=False, help_text="Why the next one has not started."
    )

    access = Access("review", also=_campaigns_of)

    class Meta:
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return self.name

    @property
    def status(self) -> str:
        return "applied" if self.applied_at else "open"

    @property
    def today(self) -> date:
        """In its client's time zone."""
        return timezone.localdate(timezone=self.client.zone)

    @property
    def started_on(self) -> date:
        return timezone.localdate(self.created_at, self.client.zone)

    @property
    def is_overdue(self) -> bool:
        return bool(self.due_on and not self.applied_at and self.due_on < self.today)


class CampaignRow(Entity):
    """What one reviewer decides at once: a person's grants in an account, a group's, or a role.

    Its grants hold the decisions, and the row sums them up.
    """

    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="rows")
    kind = models.CharField(max_length=6, choices=RowKind)
    # With the kind and the account, it finds the same subject in another campaign.
    key = models.CharField()
    subject = models.CharField(help_text="An address, or the name of a user, group or role.")
    email = models.CharField("person", blank=True)
    person_name = models.CharField("name", blank=True)
    account_id = models.CharField("account ID")
    account_name = models.CharField(blank=True)

    levels = models.JSONField(default=list, help_text="For a role, who can assume it.")
    is_intended = models.BooleanField(
        "intended", null=True, help_text="Null if that is not known, or no mapping could say."
    )
    is_administrator = models.BooleanField("administrator", default=False)
    use = models.CharField(max_length=7, choices=Usage, default=Usage.UNKNOWN)
    last_used_at = models.DateTimeField("last used", null=True)
    use_detail = models.TextField(blank=True)
    findings = models.JSONField(default=list, help_text="Those that were open at the start.")
    finding_count = models.PositiveIntegerField(default=0)
    novelty = models.CharField("since last time", max_length=9, choices=Novelty, blank=True)
    novelty_detail = models.TextField(blank=True)
    previous_decision = models.CharField(max_length=7, choices=RowVerdict, blank=True)
    suggestion = models.CharField(max_length=6, choices=Suggestion, blank=True)
    suggestion_reason = models.TextField(blank=True)

    reviewer = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    reviewer_reason = models.CharField(blank=True)
    decision = models.CharField(max_length=7, choices=RowVerdict, default=RowVerdict.PENDING)
    comment = models.TextField(blank=True)
    decided_by = models.CharField(max_length=255, blank=True)
    decided_at = models.DateTimeField("decided", null=True)
    took_suggestion = models.BooleanField("accepted the suggestion", default=False)
    outcome = models.TextField(blank=True)
    confirmation = models.CharField(max_length=11, choices=Confirmation, blank=True)

    access = Access("review", client="campaign__client", also=_items_of)

    class Meta:
        verbose_name = "row to review"
        verbose_name_plural = "rows to review"
        ordering = ["subject", "account_name", "account_id", "id"]
        constraints = [one_of("decision", RowVerdict)]

    def __str__(self) -> str:
        return f"{self.subject} in {self.account_name or self.account_id}"

    @property
    def identity(self) -> tuple[str, str, str]:
        return self.account_id, self.kind, self.key


# The grants that only leaving a group ends.
THROUGH_GROUP = models.Q(source=Source.IDENTITY_CENTER) & ~models.Q(group="")


class CampaignItem(Entity):
    """Names are copied in, so that the evidence outlives the grant and the reviewer."""

    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="items")
    row = models.ForeignKey(CampaignRow, models.CASCADE, null=True, related_name="items")
    source = models.CharField(max_length=20, choices=Source)
    # The grant's `reference`, or the ID of a mapping or membership.
    reference = models.CharField()
    account_id = models.CharField("account ID")
    email = models.CharField("person", blank=True)
    grant = models.CharField()
    level = models.CharField(blank=True, default="")
    group = models.CharField(blank=True, default="", help_text="The group that gives it, if any.")
    # The account whose mirror showed the grant.
    seen_in = models.CharField(blank=True, default="")
    is_intended_administrator = models.BooleanField("intended administrator", default=False)
    reviewer = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    decision = models.CharField(max_length=7, choices=Verdict, default=Verdict.PENDING)
    comment = models.TextField(blank=True)
    decided_by = models.CharField(max_length=255, blank=True)
    decided_at = models.DateTimeField("decided", null=True)
    took_suggestion = models.BooleanField("accepted the suggestion", default=False)
    outcome = models.TextField(blank=True)
    confirmation = models.CharField(max_length=11, choices=Confirmation, blank=True, default="")
    confirmation_detail = models.TextField(blank=True, default="")
    # These two stay if the grant comes back.
    confirmed_at = models.DateTimeField("confirmed", null=True)
    confirmed_by = models.CharField(
        blank=True, default="", help_text="`provisioning`, `reading` or `sheet`."
    )

    access = Access("review", client="campaign__client", also=_items_of)

    class Meta:
        verbose_name = "grant to review"
        verbose_name_plural = "grants to review"
        ordering = ["email", "account_id", "source", "grant", "id"]
        constraints = [one_of("decision", Verdict)]

    def __str__(self) -> str:
        return f"{self.email or 'Access'} in {self.account_id}: {self.grant}"


class Revocation(Entity):
    """One decision that a grant in AWS should go. It is a finding whenever the grant is there."""

    client = models.ForeignKey(Client, models.CASCADE, related_name="+")
    reference = models.CharField()
    reason = models.CharField()
    offboarding = models.ForeignKey(
        "reviews.Offboarding", models.CASCADE, null=True, related_name="+"
    )
    # The account whose mirror last showed the grant. It is emptied once a
    # complete reading has shown the grant gone.
    seen_in = models.CharField(default="")

    access = Access("review")

    def __str__(self) -> str:
        return self.reason

    @property
    def account_id(self) -> str:
        return self.reference.partition(" ")[0]
