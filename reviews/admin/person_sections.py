"""The sections of a person's page. Each adds itself only if the reader may see it."""

from django.db.models import Q, QuerySet

from iam.models import SsoGroup
from memberships.models import Membership
from reviews.admin.addresses import person_url
from reviews.admin.offboarding import reinstate_tools
from reviews.admin.overview import Figure, Overview, Rows, admin_of
from reviews.models import Offboarding
from tenants.access.actor import Actor
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool, added_panel
from tenants.models import RoleAssignment, User


def add_groups(page: Overview, email: str) -> None:
    groups = actor_of(page.request).visible(SsoGroup).filter(members__user__email=email).distinct()
    if rows := Rows(page.request, groups, "groups"):
        page.add("groups", "Groups", "overview/groups.html", groups=rows)


def roles_of(actor: Actor, email: str) -> QuerySet[RoleAssignment]:
    roles = actor.visible(RoleAssignment).filter(user__email=email)
    return roles.select_related("user", "role", "client", "project", "building")


def add_roles(page: Overview, email: str, user: User | None) -> None:
    """Another client's person may hold roles here, though their login is not ours to see."""
    actor = actor_of(page.request)
    rows = Rows(page.request, roles_of(actor, email), "roles")
    if not rows and not (user and actor.can("role_assignment.read", user)):
        return
    shown = admin_of(User).row_context(page.request, user) if user else {}
    shown["assignments"] = rows
    shown["removable"] = [each for each in rows if actor.can("role_assignment.write", each)]
    page.figures.append(Figure("Roles here", rows.count, "#roles"))
    page.add("roles", "Roles", "tenants/person_roles.html", original=user, **shown)


def add_servers(page: Overview, memberships: QuerySet[Membership]) -> None:
    ordered = memberships.select_related("server__account").order_by("server")
    if rows := Rows(page.request, ordered, "servers"):
        page.figures.append(Figure("Servers", rows.count, "#servers"))
        page.add("servers", "Servers", "overview/memberships.html", memberships=rows)


def last_offboarding(actor: Actor, email: str) -> Offboarding | None:
    return actor.visible(Offboarding).filter(Q(email=email) | Q(user__email=email)).first()


def add_offboarding(page: Overview, email: str, last: Offboarding | None) -> None:
    actor = actor_of(page.request)
    page.add_panel("provisioning", "Provisioning", added_panel(page.request, "person", email))
    tools = []
    if actor.can_somewhere("review.write") and email != actor.person.email:
        offboard = Tool("Offboard", person_url(email, "offboard_page"), "danger")
        tools = [*reinstate_tools(actor, email), offboard]
    page.tools += tools
    page.add("offboarding", "Offboarding", "overview/offboarding.html", last=last, tools=tools)
