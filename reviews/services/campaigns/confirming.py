"""Follows each revocation until AWS shows it gone, and afterwards, in case it comes back."""

from collections import defaultdict
from datetime import timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from common.database.locks import lock
from reviews.models.campaign_choices import Confirmation
from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow, Verdict
from reviews.services.campaigns import outcomes
from reviews.services.campaigns.rows import update
from reviews.services.campaigns.standings import Standing, Standings
from tenants.access.actor import Actor
from tenants.services import audit

# After this long, the worker follows only the campaigns that have something unconfirmed.
_WATCHED_FOR = timedelta(days=366)
_OPEN = (Confirmation.RETURNED, Confirmation.STILL_THERE, Confirmation.UNKNOWN, "")


def follow_all(client_id: UUID | None = None) -> None:
    revoked = CampaignItem.objects.filter(decision=Verdict.REVOKE).filter(
        Q(confirmation__in=_OPEN) | Q(campaign__applied_at__gt=timezone.now() - _WATCHED_FOR)
    )
    applied = Campaign.objects.filter(applied_at__isnull=False, pk__in=revoked.values("campaign"))
    for campaign in applied.filter(client=client_id) if client_id else applied:
        follow(campaign)


def follow(campaign: Campaign) -> None:
    """Bring its confirmations up to date. It writes only if something has changed."""
    if campaign.applied_at and _changes(campaign):
        with transaction.atomic():
            lock("campaign confirmations", campaign.pk)
            _store(campaign, _changes(campaign))


def _changes(campaign: Campaign) -> dict[Standing, list[CampaignItem]]:
    items = list(campaign.items.filter(decision=Verdict.REVOKE).order_by())
    changes = defaultdict(list)
    if items:
        now = Standings(campaign, {each.account_id for each in items})
        for item in items:
            if (standing := now.standing_of(item)) != Standing.of(item):
                changes[standing].append(item)
    return changes


def _store(campaign: Campaign, changes: dict[Standing, list[CampaignItem]]) -> None:
    moved: dict[str, int] = defaultdict(int)
    for standing, items in changes.items():
        update(CampaignItem, (each.pk for each in items), **standing._asdict())
        for each in items:
            if each.confirmation not in ("", standing.confirmation):
                moved[standing.confirmation] += 1
    # The worst comes last, so a row ends with the worst of its grants'.
    for state in reversed(Confirmation.values):
        having = campaign.items.filter(confirmation=state).values("row")
        CampaignRow.objects.filter(pk__in=having).update(confirmation=state)
    outcomes.record(campaign)
    if moved:
        audit.record(
            Actor(system="campaigns"),
            "campaign.followed",
            campaign,
            severity=audit.WARNING if Confirmation.RETURNED in moved else audit.INFO,
            grants=dict(moved),
        )
