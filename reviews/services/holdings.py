"""Reads everything that one address holds, or that is held in one account."""

from collections import defaultdict
from typing import Any
from uuid import UUID

from django.db.models import QuerySet

from accounts.models import AwsAccount
from accounts.services.names import AccountNames
from common import validators
from common.sheets.values import ungrouped
from iam.models import IamUser, SsoUser, Store
from mappings.models import GroupMapping, UserMapping
from memberships.models import Membership
from reviews import grants
from reviews.models import Finding, ProviderAssignment, ReviewSettings, UserLink
from reviews.providers import UnknownHolders
from reviews.services.group_access import with_members
from reviews.services.held import Holdings as Holdings
from reviews.services.held import Line as Line
from tenants.access.actor import Actor
from tenants.models import AuditLog, RoleAssignment, User

_RECENT = 15
# Where this cannot be checked, someone may hold access that was not read.
_UNSEEN = "mapping_without_access"


def of_person(actor: Actor, email: str) -> Holdings:
    """Anyone may ask about themselves. The address needs no login."""
    email = validators.clean_email(email)
    is_own = actor.user is not None and actor.user.email == email
    if not is_own:
        actor.require_somewhere("review.read")
    clients = _reviewed(actor)

    def seen(model: Any) -> QuerySet:
        rows = actor.visible(model).filter(**{f"{model.access.client}__in": clients})
        own = (
            model.objects.filter(**{model.access.client: actor.person.client_id})
            if is_own
            else None
        )
        return rows if own is None else rows | own

    user = actor.user if is_own else actor.visible(User).filter(email=email).first()
    roles = RoleAssignment.objects if is_own else seen(RoleAssignment)
    members = Membership.objects if is_own else seen(Membership)
    entries = AuditLog.objects if is_own else seen(AuditLog)
    # People see their own activity by user ID: the address may once have been someone else's.
    activity = [entries.filter(user=user) if is_own else entries.filter(actor=email)]
    if not is_own:
        actions = ["person.offboarded", "person.reinstated"]
        activity.append(entries.filter(action__in=actions, metadata__email=email))
        activity += [entries.filter(entity_id=str(user.pk))] if user else []
    mappings = seen(UserMapping).filter(email=email, deleted_at=None)
    own_client = [actor.person.client_id] if is_own else []
    held = grants.actual(seen(Store), email, client_ids=[*clients, *own_client])
    accounts = {each.aws_account_id for each in mappings} | {each.account_id for each in held}
    groups = with_members(seen(GroupMapping).filter(deleted_at=None), email)
    groups = [each for each in groups if each.members != []]
    accounts |= {each.mapping.aws_account_id for each in groups if each.members}
    unknown = _unknown(clients, accounts, _UNSEEN)
    # While Identity Center cannot be read, anyone may have been given access to any account.
    for store in grants.mirrors(clients).exclude(identity_center={}):
        if why := store.why_unknown("identity_center"):
            reason = f"Identity Center cannot be read, so newer assignments are not known. {why}"
            unknown.setdefault(store.account_id, []).append(reason)
    # Someone who is no reviewer learns only of the accounts that they have to do with.
    unknown_holders = _unknown_holders(own_client, accounts) | _unknown_holders(clients)
    return Holdings(
        list(mappings),
        held,
        members.filter(user__email=email).select_related("user", "server__account"),
        actor.visible(Finding).filter(email=email, closed_at=None),
        sorted(
            {e for each in activity for e in each[:_RECENT]},
            key=lambda e: e.timestamp,
            reverse=True,
        )[:_RECENT],
        unknown,
        _names(actor, accounts),
        email=email,
        user=user,
        groups=groups,
        unknown_holders=unknown_holders,
        may_be_more=bool(unknown or unknown_holders),
        mapping_query=mappings,
        roles=roles.filter(user__email=email).select_related(
            "user", "role", "client", "project", "building"
        ),
    )


def of_account(actor: Actor, account_id: str, client_id: UUID | None = None) -> Holdings:
    """In one client, or else in all that the actor reviews."""
    held = of_account_unlisted(actor, account_id, client_id)
    held.mappings = list(held.mapping_query)
    return held


def of_account_unlisted(actor: Actor, account_id: str, client_id: UUID | None) -> Holdings:
    """With `mappings` left empty, as they may be many. A Roster reads those that it needs."""
    actor.require_somewhere("review.read")
    account_id, clients = validators.clean_account_id(ungrouped(account_id)), _reviewed(actor)
    clients = [each for each in clients if client_id in (None, each)]
    stores = actor.visible(Store).filter(client__in=clients, mode=Store.Mode.MIRROR)
    accounts = actor.visible(AwsAccount).filter(client__in=clients, account_id=account_id)
    mirrors = list(stores.filter(account_id=account_id))
    rows = [str(each.pk) for each in (*accounts, *mirrors)]
    members = actor.visible(Membership).filter(server__account__in=accounts)
    mapped = {"client__in": clients, "aws_account_id": account_id, "deleted_at": None}
    return Holdings(
        [],
        grants.actual(stores, accounts=[account_id], client_ids=clients),
        members.select_related("user", "server__account").order_by("server", "user__email"),
        actor.visible(Finding).filter(client__in=clients, account_id=account_id, closed_at=None),
        list(actor.visible(AuditLog).filter(entity_id__in=rows)[:_RECENT]),
        _unknown(clients, {account_id}),
        _names(actor, {account_id}, client_id),
        account_id=account_id,
        unknown_holders=_unknown_holders(clients, {account_id}),
        may_be_more=not mirrors or bool(_unknown(clients, {account_id}, _UNSEEN)),
        groups=with_members(actor.visible(GroupMapping).filter(**mapped)),
        mapping_query=actor.visible(UserMapping).filter(**mapped),
    )


def search(actor: Actor, text: str, most: int = 50) -> tuple[list[str], dict[str, str]]:
    """The addresses, and the accounts with their names, that hold this text."""
    actor.require_somewhere("review.read")
    text = text.strip().lower()
    emails: set[str] = set()
    models: list[Any] = [User, UserMapping, IamUser, SsoUser, UserLink, ProviderAssignment]
    for model in models:
        rows: Any = actor.visible(model).filter(email__contains=text).exclude(email="")
        emails.update(rows.order_by("email").values_list("email", flat=True).distinct()[:most])
    stored = actor.visible(Store).values_list("account_id", flat=True)
    names = dict.fromkeys(stored, "") | AccountNames.for_reader(actor).by_id()
    accounts = {pk: name for pk, name in names.items() if text in f"{pk} {name.lower()}"}
    return sorted(emails)[:most] if text else [], accounts


def _reviewed(actor: Actor) -> list[Any]:
    return [each.pk for each in actor.clients("review.read")]


def _names(actor: Actor, accounts: set[str], client_id: UUID | None = None) -> dict[str, str]:
    names = AccountNames.for_reader(actor).by_id(client_id)
    return {each: names[each] for each in accounts & names.keys()}


def _unknown_holders(clients: list[Any], only: set[str] | None = None) -> dict[str, UnknownHolders]:
    """As the last refresh of findings left them."""
    settings = ReviewSettings.objects.filter(client__in=clients).order_by()
    return {
        account: UnknownHolders(*found[account])
        for found in settings.values_list("unknown_holders", flat=True)
        for account in sorted(found)
        if only is None or account in only
    }


def _unknown(clients: list[Any], accounts: set[str], kind: str = "") -> dict[str, list[str]]:
    """Why something, or this kind of finding, cannot be checked in each account."""
    reasons: dict[str, list[str]] = defaultdict(list)
    for unknown in ReviewSettings.objects.filter(client__in=clients).values_list(
        "unknown", flat=True
    ):
        for account in sorted(accounts & unknown.keys()):
            reasons[account] += [
                why for why, kinds in unknown[account].items() if not kind or kind in kinds
            ]
    return {account: found for account, found in reasons.items() if found}
