"""Keeps a daily count of open findings, for the home page's chart."""

from datetime import date, timedelta

from django.db.models import Count, Sum

from reviews.kinds import SEVERITIES
from reviews.models import Finding, ReviewSettings
from reviews.models.findings import today
from reviews.models.trends import FindingCount
from tenants.access.actor import Actor

DAYS = 90


def count_today() -> None:
    """For each client that has been checked. Counts that the chart no longer shows are removed."""
    checked = ReviewSettings.objects.filter(refreshed_at__isnull=False)
    for client_id in checked.values_list("client", flat=True):
        findings = Finding.objects.filter(Finding.having_status("open"), client=client_id)
        by_rank = dict(findings.order_by().values_list("rank").annotate(count=Count("*")))
        counts = {name: by_rank.get(rank, 0) for rank, name in enumerate(SEVERITIES)}
        FindingCount.objects.update_or_create(client_id=client_id, day=today(), defaults=counts)
    FindingCount.objects.filter(day__lt=_first_day()).delete()


def earlier_days(actor: Actor) -> dict[date, list[int]]:
    """For each day before today that was counted, the counts in the order of SEVERITIES."""
    rows = actor.visible(FindingCount).filter(day__gte=_first_day(), day__lt=today())
    totals = rows.order_by("day").values_list("day").annotate(*(Sum(name) for name in SEVERITIES))
    return {day: counts for day, *counts in totals}


def _first_day() -> date:
    return today() - timedelta(DAYS - 1)
