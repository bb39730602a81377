"""One page for a person, with or without a login, and everyone's page of their own access."""

from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.http import urlencode

from common import validators
from iam.models import IamUser, SsoUser
from memberships.models import Membership
from reviews.admin import person_sections as sections
from reviews.admin.accounts import account_page, tools_of_account
from reviews.admin.addresses import account_url, person_url
from reviews.admin.held import add_access, add_findings
from reviews.admin.history import person_history_panel

# Imported before `person_page` is registered, as its route would match theirs too.
from reviews.admin.offboarding import offboard_page, reinstate_page
from reviews.admin.overview import Overview, Rows, admin_of
from reviews.admin.search import look_up_page
from reviews.models import UserLink
from reviews.services import holdings, refreshing, reinstating
from tenants.access.actor import Actor
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool, added_panel
from tenants.models import User
from tenants.site import admin_url, site_page

# These were released from this module.
__all__ = [
    "account_page",
    "account_url",
    "look_up_page",
    "my_access_page",
    "offboard_page",
    "person_page",
    "person_url",
    "reinstate_page",
    "tools_of_account",
]


@site_page("my-access/", "My access")
def my_access_page(request: HttpRequest) -> HttpResponse:
    actor, page = actor_of(request), Overview(request, request.path)
    is_refreshing = refreshing.catch_up(actor)
    held = holdings.of_person(actor, actor.person.email)
    if held.findings.exists():
        add_findings(page, held, is_refreshing)
    add_access(page, held)
    page.add_panel("provisioning", "Provisioning", added_panel(request, "person", held.email))
    if roles := Rows(request, held.roles, "roles"):
        page.add("roles", "Roles", "overview/own_roles.html", assignments=roles)
    sections.add_servers(page, held.memberships)
    panels = {f"{name}_panel": added_panel(request, name) for name in ("own", "offers")}
    return page.render("reviews/my_access.html", "My access", held=held, **panels)


@site_page("look-up/people/<path:email>/")
def person_page(request: HttpRequest, email: str) -> HttpResponse:
    actor = actor_of(request)
    may_review = actor.can_somewhere("review.read")
    actor.decide(may_review or actor.can_somewhere("user.read"), "review.read")
    try:
        email = validators.clean_email(email)
    except ValidationError:
        raise Http404 from None
    people = actor.visible(User)
    user = actor.person if email == actor.person.email else people.filter(email=email).first()
    if user is None and not may_review:
        raise Http404
    page, last = Overview(request, person_url(email)), sections.last_offboarding(actor, email)
    page.tools = _tools(actor, email, user, page.here)
    _add_sections(page, email, user)
    if may_review:
        sections.add_offboarding(page, email, last)
    may_list = actor.can_somewhere("user.read")
    return page.render(
        "overview/person.html",
        _name(actor, email, user) or email,
        email=email,
        person=user,
        manager=people.filter(pk=user.manager_id).first() if user and user.manager_id else None,
        sign_in_tools=_sign_in_tools(request, user, page.here) if user else [],
        offboarding=last if last and not last.reinstated_at else None,
        shows_client=actor.has_several_clients,
        sees_logins=may_list,
        trail=[Tool("People", admin_url(User))] if may_list else [],
    )


def _add_sections(page: Overview, email: str, user: User | None) -> None:
    request, actor, activity = page.request, actor_of(page.request), []
    if actor.can_somewhere("review.read"):
        is_refreshing = refreshing.catch_up(actor)
        held = holdings.of_person(actor, email)
        add_access(page, held)
        add_findings(page, held, is_refreshing)
        activity = held.activity
    sections.add_groups(page, email)
    page.add_panel("requests", "Requests", added_panel(request, "requests", email))
    sections.add_roles(page, email, user)
    sections.add_servers(page, actor.visible(Membership).filter(user__email=email))
    history = person_history_panel(request, email)
    page.add("history", "History", "overview/history.html", history=history, activity=activity)


def _name(actor: Actor, email: str, user: User | None) -> str:
    """Their login's, or else Identity Center's."""
    if user and user.get_full_name():
        return user.get_full_name()
    named = actor.visible(SsoUser).filter(email=email).exclude(display_name="").first()
    return named.display_name if named else ""


def _tools(actor: Actor, email: str, user: User | None, here: str) -> list[Tool]:
    tools = []
    if actor.can_somewhere("review.read"):
        matrix, on_day = reverse("admin:matrix_page"), reverse("admin:access_on_day_page")
        tools += [
            Tool("Access matrix", f"{matrix}?{urlencode({'search': email})}"),
            Tool("Who had access?", f"{on_day}?{urlencode({'email': email})}"),
        ]
    if user and actor.can("user.read", user):
        label = "Edit" if actor.can("user.write", user) else "Details"
        tools.append(Tool(label, admin_url(user)).returning_to(here))
    elif not user and actor.can_somewhere("user.write") and not sections.roles_of(actor, email):
        tools.append(Tool("Invite", admin_url(User, "add", email=email)).returning_to(here))
    return tools


def _sign_in_tools(request: HttpRequest, user: User, here: str) -> list[Tool]:
    """Those that change something come back here. The rest are lists, which take no `next`."""
    actions = {admin_url(user, "invite"), admin_url(user, "reset_mfa")}
    tools = admin_of(User).row_tools(request, user)
    return [each.returning_to(here) if each.url in actions else each for each in tools]


def tools_of_login(actor: Actor, user: User) -> list[Tool]:
    tools = [Tool("Person overview", person_url(user.email), "primary")]
    if actor.can("review.write", user) and reinstating.undoable(actor, user.email):
        tools.append(Tool("Offboarded: reinstate", person_url(user.email, "reinstate_page")))
    return tools


def tools_of_iam_user(actor: Actor, user: IamUser) -> list[Tool]:
    if not actor.can("review.write", user):
        return []
    if link := UserLink.objects.filter(user=user).first():
        return [Tool(f"Owner: {link.email or 'a service account'}", admin_url(link))]
    label = f"Owner: {user.email}" if user.email else "Link to its owner"
    return [Tool(label, admin_url(UserLink, "add", user=user.pk, email=user.email))]
