"""The results of the search box that is on every page."""

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse

from common.text import printable, reason_of
from reviews.admin.addresses import account_url, person_url
from reviews.services import search
from reviews.services.search.matching import Hit, Query
from tenants.access.actor import Actor
from tenants.access.requests import actor_of
from tenants.site import admin_url, render_page, site_page


@site_page("look-up/")
def look_up_page(request: HttpRequest) -> HttpResponse:
    actor, text = actor_of(request), request.GET.get("text", "").strip()
    kind = asked if (asked := request.GET.get("kind", "")) in search.KINDS else ""
    try:
        found = search.search(actor, text, kind)
    except ValidationError as error:
        return render_page(request, "reviews/search.html", "Search", problem=reason_of(error))
    if found.answer:
        if found.notice:
            messages.warning(request, found.notice)
        return HttpResponseRedirect(_url(actor, found.answer))
    return render_page(
        request,
        "reviews/search.html",
        "Search",
        searched=printable(text),
        kind=kind,
        may_review=actor.can_somewhere("review.read"),
        sections=[
            (each, [(hit, _url(actor, hit)) for hit in each.hits]) for each in found.sections
        ],
        page_anyway=_page_anyway(actor, Query(text, 0)),
    )


def _url(actor: Actor, hit: Hit) -> str:
    if hit.url:
        return hit.url
    if hit.row:
        return admin_url(hit.row)
    if not hit.email:
        return account_url(hit.account_id)
    is_own = hit.email == actor.person.email
    if is_own and not actor.can("review.read", actor.person):
        return reverse("admin:my_access_page")
    return person_url(hit.email)


def _page_anyway(actor: Actor, query: Query) -> str:
    """An address or an account that holds nothing now may still have a history."""
    if not actor.can_somewhere("review.read"):
        return ""
    if query.email:
        return person_url(query.email)
    return account_url(query.account_id) if query.account_id else ""
