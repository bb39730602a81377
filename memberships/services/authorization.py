"""What each role may do on a server."""

import re
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.db.models import OuterRef, QuerySet, Subquery

from memberships.models import MemberRole, Membership, Server
from tenants.access.actor import Actor
from tenants.access.requests import find_or_404
from tenants.models import User

VIEWER, MODERATOR, ADMIN = MemberRole.values
REQUIRED_ROLE = {
    "read_server": VIEWER,
    "read_metrics": VIEWER,
    "read_config": VIEWER,
    "control_server": MODERATOR,
    "manage_users": ADMIN,
    "manage_config": ADMIN,
}
# What a role on the client gives without a membership.
_BY_CLIENT_ROLE = {"read_server": "server.read", "manage_users": "server.write"}
NO_MEMBERSHIP = "You do not have access to this server"


class Authorization(NamedTuple):
    is_authorized: bool
    role: str | None
    reason: str


def role_allows(role: str | None, permission: str) -> bool:
    ranks = MemberRole.values
    return role in ranks and ranks.index(role) >= ranks.index(REQUIRED_ROLE[permission])


def get_user_membership(user: User, server: Server) -> Membership | None:
    return next(iter(Membership.objects.filter(user=user.pk, server=server.pk)), None)


def check_user_authorization(
    user: User, server: Server, permission: str = "read_server"
) -> Authorization:
    """By membership alone."""
    membership, client = get_user_membership(user, server), server.account.client
    if not (membership and user.is_active and client.status == client.Status.ACTIVE):
        return Authorization(False, None, NO_MEMBERSHIP)
    role = membership.role
    if client.require_mfa and not user.mfa_enabled:
        return Authorization(False, role, f"{client} requires two-factor authentication")
    if role_allows(role, permission):
        return Authorization(True, role, f"Your role is {role}")
    reason = (
        f"Insufficient permissions. Required role: {REQUIRED_ROLE[permission]}, your role: {role}"
    )
    return Authorization(False, role, reason)


def check_user_permission(user: User, server: Server, permission: str) -> bool:
    return check_user_authorization(user, server, permission).is_authorized


def authorize(actor: Actor, server: Server, permission: str) -> Authorization:
    """By membership, or by the actor's role on the client."""
    answer = Authorization(False, None, NO_MEMBERSHIP)
    if actor.user:
        answer = check_user_authorization(actor.user, server, permission)
    code = _BY_CLIENT_ROLE.get(permission)
    if not answer.is_authorized and code and actor.can(code, server):
        return Authorization(True, answer.role, f"You hold {code}")
    return answer


def require(actor: Actor, server: Server, permission: str) -> None:
    answer = authorize(actor, server, permission)
    actor.decide(answer.is_authorized, permission, server, answer.reason)


def visible_servers(actor: Actor) -> QuerySet[Server]:
    """Each with the actor's `role` on it, or None."""
    mine = Membership.objects.filter(user=actor.person.pk, server=OuterRef("pk")).values("role")
    return actor.visible(Server).select_related("account__client").annotate(role=Subquery(mine))


def find_server(actor: Actor, server_id: str, client: str | None = None) -> Server:
    if not re.fullmatch("i-[0-9a-z]{1,62}", server_id):
        raise ValidationError("Invalid server ID format")
    servers = visible_servers(actor).filter(**{"account__client": client} if client else {})
    try:
        return find_or_404(actor, servers, server_id=server_id)
    except Server.MultipleObjectsReturned:
        raise ValidationError("Several of your clients have this server. Add ?client=.") from None
