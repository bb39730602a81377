"""Finds accounts by name, alias or ID, whether or not they are registered."""

from collections import defaultdict
from typing import Any

from django.urls import reverse

from accounts.models import AwsAccount
from accounts.services.names import AccountNames
from iam.models import SsoAssignment, Store
from mappings.models import GroupMapping, UserMapping
from reviews.models import ProviderAssignment
from reviews.services import holdings
from reviews.services.search.matching import Hit, Query
from tenants.access.actor import Actor

# Where an account that has no name may still be mentioned.
_MENTIONS: dict[Any, str] = {
    UserMapping: "aws_account_id",
    GroupMapping: "aws_account_id",
    SsoAssignment: "account_id",
    ProviderAssignment: "account_id",
}


def find(actor: Actor, query: Query) -> list[Hit]:
    known = _names(actor)
    if query.digits:
        known = {account_id: [] for account_id in _mentioned(actor, query)} | known
    own = {pk: names for pk, names in _own(actor).items() if pk not in known}
    hits = [
        Hit(
            names[0] if names else account_id,
            query.equals(account_id, *names),
            "In your own access" if account_id in own else ", ".join(names[1:]),
            account_id=account_id,
            url=reverse("admin:my_access_page") if account_id in own else "",
        )
        for account_id, names in (known | own).items()
        if query.is_in(account_id, *names) or (query.digits and query.digits in account_id)
    ]
    return sorted(hits, key=lambda hit: hit.name.casefold())


def _names(actor: Actor) -> dict[str, list[str]]:
    """By ID, all that each account is called. The best name comes first."""
    accounts, stores = actor.visible(AwsAccount), actor.visible(Store)
    pairs = list(accounts.values_list("account_id", "account_name"))
    for organization in stores.filter(organization__has_key="names").values_list("organization"):
        pairs += organization[0]["names"].items()
    pairs += [
        *accounts.values_list("account_id", "alias"),
        *stores.values_list("account_id", "alias"),
    ]
    found: dict[str, list[str]] = defaultdict(list)
    for account_id, name in pairs:
        names = found[account_id]
        if name and name.casefold() not in map(str.casefold, names):
            names.append(name)
    return found


def _own(actor: Actor) -> dict[str, list[str]]:
    """The accounts on My access, for someone who may not open every account's page."""
    if actor.can("review.read", actor.person):
        return {}
    held = holdings.of_person(actor, actor.person.email)
    ids = {each.aws_account_id for each in (*held.mappings, *held.group_mappings)}
    ids |= {each.account_id for each in held.grants}
    names = AccountNames.for_client(actor.person.client_id)
    return {pk: [names.of(pk) or pk] for pk in ids}


def _mentioned(actor: Actor, query: Query) -> set[str]:
    found: set[str] = set()
    for model, field in _MENTIONS.items():
        wanted = {
            f"{model.access.client}__in": actor.clients("review.read"),
            f"{field}__contains": query.digits,
        }
        ids = actor.visible(model).filter(**wanted).order_by(field).values_list(field, flat=True)
        found.update(ids.distinct()[: query.most + 1])
    return found
