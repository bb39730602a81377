"""What one client has on record about an account. Any one record is enough to give it a page."""

from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from accounts.models import AwsAccount
from accounts.services.names import AccountNames
from iam.models import SsoAssignment, Store
from mappings.models import GroupMapping, UserMapping
from reviews.models import ProviderAssignment
from tenants.access.actor import Actor
from tenants.models import Client

# Any of these opens an account's page.
PERMISSIONS = ("aws_account.read", "iam.read", "review.read")


class KnownAccount(NamedTuple):
    account_id: str
    client: Client
    name: str
    # Each is None if there is none, or if the actor may not see it.
    registered: AwsAccount | None
    mirror: Store | None
    native: Store | None


def clients_that_know(actor: Actor, account_id: str) -> list[Client]:
    """Those with a record of it that the actor may see. The actor's own comes first."""
    reviewed = actor.clients("review.read")
    named = Q(account_id=account_id) | Q(organization__names__has_key=account_id)
    records: list[QuerySet[Any]] = [
        actor.visible(AwsAccount).filter(account_id=account_id),
        actor.visible(Store).filter(named),
        actor.visible(SsoAssignment).filter(account_id=account_id),
        actor.visible(ProviderAssignment).filter(account_id=account_id),
        *(
            actor.visible(model).filter(
                client__in=reviewed, aws_account_id=account_id, deleted_at=None
            )
            for model in (UserMapping, GroupMapping)
        ),
    ]
    knows = Q()
    for rows in records:
        knows |= Q(pk__in=rows.values(rows.model.access.client))
    return _own_first(actor, Client.objects.filter(knows))


def reviewing_client(actor: Actor) -> Client | None:
    """Whose page a reviewer is shown for an account that nothing names."""
    return next(iter(_own_first(actor, actor.clients("review.read"))), None)


def _own_first(actor: Actor, clients: QuerySet[Client]) -> list[Client]:
    return sorted(clients, key=lambda each: each.pk != actor.person.client_id)


def in_client(actor: Actor, account_id: str, client: Client) -> KnownAccount:
    same = {"client": client, "account_id": account_id}
    stores = {each.mode: each for each in actor.visible(Store).filter(**same)}
    return KnownAccount(
        account_id,
        client,
        AccountNames.for_reader(actor).of(account_id, client.pk),
        actor.visible(AwsAccount).filter(**same).first(),
        stores.get(Store.Mode.MIRROR),
        stores.get(Store.Mode.NATIVE),
    )
