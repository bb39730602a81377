"""How far campaigns have got."""

from django.db.models import Count, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce

from reviews.models.campaign_choices import RowVerdict
from reviews.models.campaigns import Campaign, CampaignRow, Source, Verdict
from tenants.access.actor import Actor


def with_counts(rows: QuerySet[Campaign]) -> QuerySet[Campaign]:
    """Adds `pending`, `keep` and `revoke`, which count grants and leave out roles."""
    of_people = Q(items__source__in=[each for each in Source if each != Source.ROLE])
    counts = {
        name: Count("items", filter=Q(items__decision=name) & of_people) for name in Verdict.values
    }
    return rows.annotate(**counts).order_by("-created_at")


def with_row_counts(campaigns: QuerySet[Campaign]) -> QuerySet[Campaign]:
    """Adds `rows_total`, `rows_pending`, `rows_keep`, `rows_revoke` and `rows_mixed`."""

    def count(**only: str) -> Coalesce:
        rows = CampaignRow.objects.filter(campaign=OuterRef("pk"), **only).order_by()
        return Coalesce(Subquery(rows.values("campaign").annotate(n=Count("*")).values("n")), 0)

    counts = {f"rows_{name}": count(decision=name) for name in RowVerdict.values}
    return campaigns.annotate(rows_total=count(), **counts)


def waiting_for(actor: Actor) -> QuerySet[CampaignRow]:
    mine = actor.visible(CampaignRow).filter(reviewer=actor.person)
    return mine.filter(decision=RowVerdict.PENDING, campaign__applied_at=None)
