from uuid import UUID

from django.db import models
from django.db.models import Q

from tenants.models import Client, Entity, RoleAssignment, User
from tenants.models.base import one_of
from tenants.scope import Access


class Source(models.TextChoices):
    MAPPING = "mapping"
    GROUP_MAPPING = "group_mapping", "Group mapping"
    MEMBERSHIP = "membership", "Server membership"
    IAM_USER = "iam_user", "IAM user"
    IDENTITY_CENTER = "identity_center", "Identity Center"
    IDENTITY_PROVIDER = "identity_provider", "Identity provider"
    ENTITLEMENT = "entitlement", "Account access entitlement"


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
    caveats = models.JSONField(default=list, editable=False, help_text="What could not be frozen.")
    started_by = models.CharField(max_length=255, editable=False)
    applied_at = models.DateTimeField("applied", null=True, editable=False)
    applied_by = models.CharField(max_length=255, blank=True, editable=False)

    access = Access("review", also=_campaigns_of)

    class Meta:
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return self.name

    @property
    def status(self) -> str:
        return "applied" if self.applied_at else "open"


class CampaignItem(Entity):
    """Names are copied in, so that the evidence outlives the grant and the reviewer."""

    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="items")
    source = models.CharField(max_length=20, choices=Source)
    # The grant's `reference`, or the ID of a mapping or membership.
    reference = models.CharField()
    account_id = models.CharField("account ID")
    email = models.CharField("person", blank=True)
    grant = models.CharField()
    is_intended_administrator = models.BooleanField("intended administrator", default=False)
    reviewer = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    decision = models.CharField(max_length=7, choices=Verdict, default=Verdict.PENDING)
    comment = models.TextField(blank=True)
    decided_by = models.CharField(max_length=255, blank=True)
    decided_at = models.DateTimeField("decided", null=True)
    outcome = models.TextField(blank=True)

    access = Access("review", client="campaign__client", also=_items_of)

    class Meta:
        verbose_name = "grant to review"
        verbose_name_plural = "grants to review"
        ordering = ["email", "account_id", "source", "grant", "id"]
        constraints = [one_of("decision", Verdict)]

    def __str__(self) -> str:
        return f"{self.email or 'Nobody'} in {self.account_id}: {self.grant}"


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
