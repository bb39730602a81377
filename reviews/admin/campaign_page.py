"""What a campaign's page and its preview of applying show."""

from typing import Any

from django.core.paginator import Paginator
from django.db.models import Case, Count, F, Q, QuerySet, When
from django.http import HttpRequest

from common.text import counted
from reviews.admin.review_filters import NO_REVIEWER
from reviews.grant import SOURCES
from reviews.models import Campaign
from reviews.models.campaign_choices import Confirmation, RowVerdict, Usage
from reviews.models.campaigns import THROUGH_GROUP, CampaignRow, Source, Verdict
from reviews.services import campaigns
from tenants.access.requests import actor_of
from tenants.admin.pages import added_panel
from tenants.site import admin_url

MOST_LISTED = 25
_SETTLED = (Confirmation.CONFIRMED, Confirmation.DONE_HERE)
BY_OTHERS = Q(reviewer__isnull=False) & ~Q(decision="pending") & ~Q(decided_by=F("reviewer__email"))


def tally(rows: QuerySet[CampaignRow], **more: Count) -> dict[str, int]:
    """How many rows have each decision, with `total` and `decided`."""
    each = {name: Count("pk", filter=Q(decision=name)) for name in RowVerdict.values}
    counts = rows.aggregate(total=Count("pk"), **each, **more)
    return {**counts, "decided": counts["total"] - counts["pending"]}


def page_context(request: HttpRequest, campaign: Campaign) -> dict[str, Any]:
    actor, rows = actor_of(request), campaign.rows.all()
    series = actor.visible(Campaign).filter(series=campaign.series)
    context = {
        "rows_url": admin_url(campaign, "review", reviewer="all"),
        "counts": tally(rows, unassigned=Count("pk", filter=NO_REVIEWER & Q(decision="pending"))),
        "unknown_use": rows.filter(use=Usage.UNKNOWN).count(),
        "mine": campaigns.waiting_for(actor).filter(campaign=campaign).count(),
        "page": Paginator(_by_reviewer(rows), MOST_LISTED).get_page(request.GET.get("page")),
        "may_assign": not campaign.applied_at and actor.can("review.write", campaign),
        "previous": series.filter(created_at__lt=campaign.created_at).first(),
        "following": series.filter(created_at__gt=campaign.created_at).last(),
        "added_panel": added_panel(request, "campaign", campaign),
    }
    if campaign.applied_at:
        campaigns.follow(campaign)
        context.update(_revocations(rows), commands=campaigns.commands_for(actor, campaign))
    return context


def _by_reviewer(rows: QuerySet[CampaignRow]) -> QuerySet:
    """Those with the most left to do come first."""
    return (
        rows.values("reviewer", "reviewer__email", "reviewer__status")
        .annotate(total=Count("pk"), left=Count("pk", filter=Q(decision="pending")))
        .annotate(done=F("total") - F("left"), by_others=Count("pk", filter=BY_OTHERS))
        .order_by("-left", "reviewer__email")
    )


def _revocations(rows: QuerySet[CampaignRow]) -> dict[str, Any]:
    revoked = rows.exclude(confirmation="")
    counts = dict(revoked.order_by().values_list("confirmation").annotate(Count("pk")))
    settled_last = Case(When(confirmation__in=_SETTLED, then=1), default=0)
    listed = revoked.order_by(settled_last, "subject", "account_id").prefetch_related("items")
    return {
        "confirmations": [(each, counts[each]) for each in Confirmation if each in counts],
        "revoked": listed[:MOST_LISTED],
        "revoked_count": sum(counts.values()),
    }


def preview(campaign: Campaign) -> dict[str, Any]:
    """What applying it would do, and to whom."""
    items = campaign.items.filter(decision=Verdict.REVOKE)
    direct = items.exclude(THROUGH_GROUP).order_by("source")
    effects = [
        f"{Source(source).label}: {counted(count, 'grant')} {_what_follows(source)}"
        for source, count in direct.values_list("source").annotate(Count("pk"))
    ]
    if in_groups := items.filter(THROUGH_GROUP).count():
        effects.append(f"Through a group: {counted(in_groups, 'grant')} for you to end by hand.")
    revoked = campaign.rows.filter(pk__in=items.values("row"))
    count = revoked.count()
    nothing = "Nothing is marked to revoke, so no access changes."
    effects.insert(0, f"To revoke: {counted(count, 'row')}." if effects else nothing)
    effects += campaigns.obstacles(campaign) + campaigns.what_remains(campaign)
    if unmapped := campaign.rows.filter(decision=RowVerdict.KEEP, is_intended=False).count():
        effects.append(
            f"Kept, but not intended: {counted(unmapped, 'row')}. Keeping adds no mapping, so a "
            "plan may still revoke that access."
        )
    if pending := campaign.rows.filter(decision=RowVerdict.PENDING).count():
        effects.append(f"Undecided, and left as they are: {counted(pending, 'row')}.")
    return {
        "effects": effects,
        "revoked": revoked[:MOST_LISTED],
        "revoked_count": count,
        "rows_url": admin_url(campaign, "review", reviewer="all"),
    }


def _what_follows(source: str) -> str:
    if source == Source.IDENTITY_PROVIDER:
        return "listed for you to remove there."
    if source == Source.IDENTITY_CENTER:
        return "to revoke from here where the account is provisioned, and listed as commands."
    if source == Source.ROLE:
        return "listed for you to change in AWS."
    return "listed as commands for you to run in AWS." if source in SOURCES else "to remove."
