"""What the home page shows to someone who has a role."""

from typing import Any

from django.http import HttpRequest

from accountsite.home import chart, panels, steps
from reviews.models.findings import today
from reviews.services import dashboard, trends
from tenants.access.requests import actor_of
from tenants.admin.pages import added_panel


def context_of(request: HttpRequest) -> dict[str, Any]:
    actor = actor_of(request)
    # First, as it brings the findings up to date.
    context = dashboard.figures(actor)
    checklist = steps.checklist(actor)
    if "severities" in context:
        now = [count for _, count, _ in context["severities"]]
        context["chart"] = chart.chart({**trends.earlier_days(actor), today(): now})
    return {
        **context,
        "checklist": checklist,
        "own_panel": panels.own(request, says_if_nothing=not checklist.is_urgent),
        "added_panel": added_panel(request, "home"),
    }
