"""The pages that offboard and reinstate a person."""

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from common import validators
from common.text import reason_of
from reviews.admin.addresses import person_url
from reviews.services import offboarding, reinstating
from tenants.access.actor import Actor
from tenants.access.requests import actor_of, find_or_404
from tenants.admin.pages import Tool, added_panel
from tenants.site import render_page, site_page


@site_page("look-up/people/<path:email>/offboard/", permission="review.write")
def offboard_page(request: HttpRequest, email: str) -> HttpResponse:
    actor, back, is_done = actor_of(request), person_url(email), request.method == "POST"
    try:
        plan = (offboarding.offboard_person if is_done else offboarding.preview)(actor, email)
    except ValidationError as error:
        messages.error(request, f"Nothing was changed. {reason_of(error)}")
        return HttpResponseRedirect(back)
    title = f"{email} is offboarded" if is_done else f"Offboard {email}?"
    context = {
        "plan": plan,
        "added_panel": added_panel(
            request, "offboarded" if is_done else "offboarding", plan.held.email
        ),
        "is_done": is_done,
        "back": back,
        "trail": [Tool(email, back)],
    }
    return render_page(request, "reviews/offboard.html", title, **context)


@site_page("look-up/people/<path:email>/reinstate/", permission="review.write")
def reinstate_page(request: HttpRequest, email: str) -> HttpResponse:
    actor, back, is_done = actor_of(request), person_url(email), request.method == "POST"
    client = None
    if "client" in request.GET:
        client = find_or_404(actor, actor.clients("review.write"), pk=request.GET["client"])
    try:
        run = reinstating.reinstate_person if is_done else reinstating.preview
        outcome = run(actor, email, client)
    except ValidationError as error:
        messages.error(request, f"Nothing was changed. {reason_of(error)}")
        return HttpResponseRedirect(back)
    title = f"Reinstate {email}?"
    if is_done:
        is_partial = any(each.can_retry for each in outcome.not_restored)
        title = f"{email} is {'partly ' if is_partial else ''}reinstated"
    trail = [Tool(email, back)]
    context = {"outcome": outcome, "is_done": is_done, "back": back, "trail": trail}
    if is_done:
        context["added_panel"] = added_panel(request, "person", validators.lower(email))
    return render_page(request, "reviews/reinstate.html", title, **context)


def reinstate_tools(actor: Actor, email: str) -> list[Tool]:
    """One for the last offboarding, and one for each client whose own last was an earlier one."""
    url, last = person_url(email, "reinstate_page"), reinstating.undoable(actor, email)
    tools = [Tool("Reinstate", url)] if last else []
    offboarded_in = reinstating.offboardings(actor, email).values("client")
    for client in actor.clients("review.write").filter(pk__in=offboarded_in):
        if any(each not in last for each in reinstating.undoable(actor, email, client)):
            tools.append(Tool(f"Reinstate in {client}", f"{url}?client={client.pk}"))
    return tools
