"""A reviewer's screen. It needs no role: a reviewer sees the rows that were given to them."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.core.paginator import Paginator
from django.db.models import Count
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils import timezone

from common.text import reason_of
from reviews.admin.campaign_page import BY_OTHERS, tally
from reviews.admin.review_choices import Choice, typed_comments
from reviews.admin.review_filters import VIEWS, RowFilters, microseconds
from reviews.models import Campaign
from reviews.services import campaigns
from reviews.services.campaigns import wording
from tenants.access.actor import Actor, Refused
from tenants.access.requests import actor_of, find_or_404
from tenants.admin.pages import Tool
from tenants.site import admin_url, render_page

PER_PAGE = 100
# The session's key for comments on rows that are still undecided, until the page shows again.
_DRAFTS = "review_drafts"


def review_page(request: HttpRequest, object_id: str) -> HttpResponse:
    actor = actor_of(request)
    try:
        campaign = find_or_404(actor, actor.visible(Campaign), pk=object_id)
    except Http404:
        unsaved = _unsaved(request, shown=[])
        gone = render_page(request, "reviews/campaigns/gone.html", "Nothing to review", **unsaved)
        gone.status_code = 404
        return gone
    filters = RowFilters(actor, campaign, request.GET)
    if request.method != "POST":
        return _screen(request, campaign, filters, request.session.pop(_DRAFTS, {}))
    try:
        return _choose(request, campaign, filters)
    except (ValidationError, Refused) as error:
        problem = f"Nothing was changed. {reason_of(error)}"
        page = _screen(request, campaign, filters, typed_comments(request.POST), problem)
        page.status_code = 403 if isinstance(error, Refused) else 200
        return page


def _choose(request: HttpRequest, campaign: Campaign, filters: RowFilters) -> HttpResponse:
    choice, query = Choice(actor_of(request), campaign, request.POST), request.GET.copy()
    rows = choice.rows(filters.shown())
    changes_an_old_decision = rows.exclude(filters.in_front()).exists()
    query["since"] = str(filters.given("since") or microseconds(timezone.now()))
    messages.success(request, choice.carry_out(rows))
    _keep_drafts(request, choice)
    if choice.is_for_all or choice.action == "assign":
        query.pop("since")
        if not filters.assigned().exists():
            return HttpResponseRedirect(admin_url(campaign))
        return HttpResponseRedirect(f"{request.path}?{query.urlencode()}")
    anchor = f"row-{choice.ids[0]}"
    if changes_an_old_decision:
        # It would jump in among the undecided, so the list is sorted afresh and the row followed.
        query["since"] = str(microseconds(timezone.now()))
        query["page"] = str(_page_of(choice.ids[0], RowFilters(choice.actor, campaign, query)))
    elif not filters.assigned().filter(decision="pending").exists():
        anchor = "done"
    return HttpResponseRedirect(f"{request.path}?{query.urlencode()}#{anchor}")


def _keep_drafts(request: HttpRequest, choice: Choice) -> None:
    saved = [] if choice.action in ("assign", "accept") else choice.ids
    typed = typed_comments(request.POST).items()
    if drafts := {pk: text for pk, text in typed if text and pk not in saved}:
        request.session[_DRAFTS] = drafts


def _page_of(row_id: str, filters: RowFilters) -> int:
    ids = enumerate(filters.shown().values_list("pk", flat=True))
    return next((place for place, pk in ids if str(pk) == row_id), 0) // PER_PAGE + 1


def _screen(
    request: HttpRequest,
    campaign: Campaign,
    filters: RowFilters,
    drafts: dict[str, str],
    problem: str = "",
) -> HttpResponse:
    actor, opened = actor_of(request), timezone.now()
    is_admin = actor.can("review.read", campaign)
    if campaign.applied_at:
        campaigns.follow(campaign)
    listed = filters.shown().select_related("reviewer").prefetch_related("items")
    page = Paginator(listed, PER_PAGE).get_page(request.GET.get("page"))
    # Each gains attributes for the template.
    rows: list[Any] = list(page)
    ticked = request.POST.getlist("rows")
    _mark_decidable(actor, campaign, rows)
    for row in rows:
        row.own_comment = row.comment if row.decided_by == actor.person.email else ""
        row.draft, row.is_ticked = drafts.get(str(row.pk), row.own_comment), str(row.pk) in ticked
        row.shown_findings = wording.distinct_findings(row)
        row.through_groups = wording.through_groups(row)
    trail = [Tool("Campaigns", admin_url(Campaign))]
    if is_admin:
        trail.append(Tool(campaign.name, admin_url(campaign)))
    return render_page(
        request,
        "reviews/campaigns/review.html",
        f"Review “{campaign}”",
        trail=trail,
        campaign=campaign,
        opened=opened.isoformat(),
        filters=filters,
        page=page,
        rows=rows,
        progress=tally(filters.assigned(), by_others=Count("pk", filter=BY_OTHERS)),
        views=_views(filters),
        undecided=filters.shown().filter(decision="pending").count(),
        others=actor.visible(Campaign)
        .filter(pk__in=campaigns.waiting_for(actor).values("campaign"))
        .exclude(pk=campaign.pk),
        is_admin=is_admin,
        may_assign=not campaign.applied_at and actor.can("review.write", campaign),
        problem=problem,
        **_unsaved(request, [row for row in rows if row.may_decide or row.comment == row.draft]),
    )


def _mark_decidable(actor: Actor, campaign: Campaign, rows: list[Any]) -> None:
    own = set()
    if not campaign.applied_at:
        own = set(campaigns.own_rows(actor, campaign).values_list("pk", flat=True))
    decides_any = actor.can("review.write", campaign)
    for row in rows:
        row.is_own = row.pk in own
        is_theirs = decides_any or row.reviewer_id == actor.person.pk
        row.may_decide = is_theirs and not row.is_own and not campaign.applied_at


def _views(filters: RowFilters) -> list[tuple[str, str, int]]:
    """The value of `show`, the label and the count, for each view that has rows."""
    counted = {name: Count("pk", filter=having) for name, having in VIEWS.items()}
    counts = filters.narrowed().aggregate(all=Count("pk"), **counted)
    labels = {"pending": "Undecided", "new": "New", "keep": "Keep", "revoke": "Revoke"}
    views = [(name, label, counts[name]) for name, label in labels.items()]
    offered = [view for view in views if view[2] or view[0] == filters.given("show")]
    return [("", "All", counts["all"]), *offered]


def _unsaved(request: HttpRequest, shown: list[Any]) -> dict[str, list[str]]:
    """Comments that were sent, and that have no place on the page any more."""
    placed = {str(row.pk) for row in shown}
    texts = [text for pk, text in typed_comments(request.POST).items() if pk not in placed]
    if not any(row.may_decide for row in shown):
        texts.append(request.POST.get("comment", ""))
    return {"unsaved": [text for text in texts if text]}
