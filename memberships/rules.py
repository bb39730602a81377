from common.database.locks import lock
from memberships.models import Membership
from memberships.services import members
from tenants.access.actor import Actor
from tenants.models import User
from tenants.scope import Scope
from tenants.services.records import Rules, rules_for


@rules_for(Membership)
class MembershipRules(Rules[Membership]):
    def lock(self, row: Membership) -> None:
        lock("members", row.server_id)


def require_managing_their_servers(actor: Actor, person: User) -> None:
    for client in set(person.memberships.values_list("server__account__client", flat=True)):
        if client != person.client_id:
            actor.require_operator(
                f"{person} holds roles in another client. Ask an operator.", person
            )
        actor.require("server.write", Scope(client))


def keep_an_admin_on_their_servers(person: User) -> None:
    for membership in person.memberships.order_by("server"):
        lock("members", membership.server_id)
        members.check_not_last_admin(membership)
