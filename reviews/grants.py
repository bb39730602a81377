"""Actual access, from every source, with one grant for each person that it reaches."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet

from iam.models import IamUser, SsoAssignment, SsoMember, SsoUser, Store
from reviews import entitlements, providers, references
from reviews.grant import Grant as Grant
from reviews.models import UserLink
from reviews.models.campaigns import Source


def mirrors(clients: Any) -> QuerySet[Store]:
    return Store.objects.filter(client__in=clients, mode=Store.Mode.MIRROR)


def actual(
    stores: Iterable[Store],
    email: str = "",
    accounts: Iterable[str] = (),
    client_ids: Iterable[UUID] = (),
) -> list[Grant]:
    """In these stores and these clients' sheets, optionally only one person's or some accounts'."""
    stores, accounts = list(stores), set(accounts)
    mirrored = [grant for read in _READERS.values() for grant in read(stores, email, accounts)]
    return mirrored + providers.read(client_ids, email, accounts)


def of_client(client_id: UUID, email: str = "", accounts: Iterable[str] = ()) -> list[Grant]:
    """All that is not in a native store."""
    return actual(mirrors([client_id]), email, accounts, [client_id])


def of_source(
    source: str, stores: list[Store], email: str = "", accounts: Iterable[str] = ()
) -> list[Grant]:
    """Like `actual`, from only one of the sources that mirrors hold."""
    return _READERS[source](stores, email, set(accounts))


def outside_identity_center(
    stores: list[Store], client_id: UUID, email: str, accounts: Iterable[str]
) -> list[Grant]:
    """Like `actual`, without Identity Center's assignments."""
    accounts = set(accounts)
    return [
        *_iam_users(stores, email, accounts),
        *entitlements.read(stores, email, accounts),
        *providers.read([client_id], email, accounts),
    ]


def directories(stores: Iterable[Store]) -> dict[UUID, Store]:
    """One mirror for each Identity Center instance. A delegate may read it as well as its owner."""
    readers = sorted(
        (each for each in stores if each.identity_center),
        key=lambda each: (each.knows("identity_center"), each.account_id),
    )
    best = {(each.client_id, each.identity_center["instance_arn"]): each for each in readers}
    return {each.pk: each for each in best.values()}


def _iam_users(given: list[Store], email: str, accounts: set[str]) -> list[Grant]:
    stores = {each.pk: each for each in given if not accounts or each.account_id in accounts}
    users = IamUser.objects.filter(store__in=stores)
    if email:
        linked = UserLink.objects.filter(email=email).values_list("user", flat=True)
        named = (
            IamUser.objects.filter(email=email, link=None).order_by().values_list("pk", flat=True)
        )
        users = IamUser.objects.filter(pk__in=[*linked, *named])
    fields = ("pk", "store", "name", "arn", "aws_id", "create_date", "email")
    rows = users.values_list(*fields, "link__email", "link__is_service_account")
    return [
        Grant(
            Source.IAM_USER.value,
            references.of_identity(store.account_id, "user", name, aws_id, created),
            store,
            store.account_id,
            own if by_hand is None else by_hand,
            pk,
            name,
            arn,
            bool(is_service),
        )
        for pk, store_id, name, arn, aws_id, created, own, by_hand, is_service in rows
        if (store := stores.get(store_id))
    ]


def _within_reach(
    stores: Iterable[UUID], assignments: QuerySet[SsoAssignment] | None, email: str
) -> tuple[QuerySet[SsoUser], QuerySet[SsoMember]]:
    """The enabled users and the memberships that matter, as a directory may be very large."""
    people = SsoUser.objects.filter(is_enabled=True).order_by()
    members = SsoMember.objects.order_by()
    if email or assignments is None:
        people = people.filter(store__in=stores)
        people = people.filter(email=email) if email else people
        return people, members.filter(user__in=people)
    members = members.filter(group__in=assignments.values("group"))
    is_reached = Q(pk__in=assignments.values("user")) | Q(pk__in=members.values("user"))
    return people.filter(is_reached), members


def _assignments(given: list[Store], email: str, accounts: set[str]) -> list[Grant]:
    if not (stores := directories(given)):
        return []
    rows = SsoAssignment.objects.filter(store__in=stores)
    rows = rows.filter(account_id__in=accounts) if accounts else rows
    people, members = _within_reach(stores, rows if accounts else None, email)
    users = {row[0]: row for row in people.values_list("pk", "email", "name", "aws_id")}
    in_group = defaultdict(list)
    for group, user, membership in members.values_list("group", "user", "aws_id"):
        in_group[group].append((user, membership))
    rows = rows.filter(Q(user__in=users) | Q(group__in=in_group)) if email else rows
    fields = (
        "store",
        "aws_id",
        "account_id",
        "user",
        "group",
        "group__name",
        "permission_set__name",
        "permission_set__aws_id",
    )
    found = []
    for store, key, account, user, group, group_name, name, arn in rows.values_list(*fields):
        for each, membership in in_group[group] if group else [(user, "")]:
            if each in users:
                pk, address, user_name, user_id = users[each]
                found.append(
                    Grant(
                        Source.IDENTITY_CENTER.value,
                        f"{key} {user_id}",
                        stores[store],
                        account,
                        address,
                        pk,
                        user_name,
                        permission_set=name,
                        group=group_name or "",
                        aws_ids=(user_id, arn, membership),
                    )
                )
    return found


_READERS: dict[str, Callable[[list[Store], str, set[str]], list[Grant]]] = {
    Source.IAM_USER: _iam_users,
    Source.IDENTITY_CENTER: _assignments,
    Source.ENTITLEMENT: entitlements.read,
}
