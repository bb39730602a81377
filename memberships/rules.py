from tenants.access import escalation
from tenants.access.actor import Actor
from tenants.access.scope import Scope
from tenants.models import User


def _require_managing_their_servers(actor: Actor, person: User) -> None:
    for client in set(person.memberships.values_list("server__account__client", flat=True)):
        if client != person.client_id:
            actor.require_operator(
                f"{person} holds roles in another client. Ask an operator.", person
            )
        actor.require("server.write", Scope(client))


escalation.OTHER_HOLDINGS.append(_require_managing_their_servers)
