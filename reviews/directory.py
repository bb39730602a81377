"""Who is in the Identity Center groups that mappings name."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple
from uuid import UUID

from iam.models import SsoAssignment, SsoGroup, SsoMember, Store
from reviews import grants
from reviews.models import ReviewSettings


class Member(NamedTuple):
    # Empty if the user has no address.
    email: str
    # The mirror that read it, and what AWS calls the membership.
    store: Store
    aws_id: str


class Directory:
    """Some groups of one client, named in any letter case. With `email`, only that member."""

    def __init__(self, client_id: UUID, names: Iterable[str], email: str = "") -> None:
        self._mirrors = {each.account_id: each for each in grants.mirrors([client_id])}
        self._readers = grants.directories(self._mirrors.values())
        self._is_unused = ReviewSettings.objects.filter(
            client=client_id, identity_center_unused=True
        ).exists()
        self._serving = self._readers_by_account()
        wanted = {each.casefold() for each in names}
        listed = SsoGroup.objects.filter(store__in=self._readers).order_by()
        groups = {
            pk: (store, name.casefold())
            for pk, store, name in listed.values_list("pk", "store", "name")
            if name.casefold() in wanted
        }
        self._members: dict[tuple[UUID, str], list[Member]] = {key: [] for key in groups.values()}
        members = SsoMember.objects.filter(group__in=groups, user__is_enabled=True).order_by()
        members = members.filter(user__email=email) if email else members
        for group, address, aws_id in members.values_list("group", "user__email", "aws_id"):
            store = self._readers[groups[group][0]]
            self._members[groups[group]].append(Member(address, store, aws_id))

    def _readers_by_account(self) -> dict[str, list[Store]]:
        """The instances that are known to serve each account. A client may have several."""
        assigned = SsoAssignment.objects.filter(store__in=self._readers).order_by()
        served = set(assigned.values_list("store", "account_id").distinct())
        for pk, reader in self._readers.items():
            served.add((pk, reader.account_id))
            organization = reader.organization.get("id")
            for each in self._mirrors.values() if organization else ():
                if each.organization.get("id") == organization:
                    listed = each.organization.get("parents", ())
                    served.update((pk, account) for account in (each.account_id, *listed))
        found = defaultdict(list)
        for pk, account in served:
            found[account].append(self._readers[pk])
        return found

    def members(self, group: str, account_id: str) -> list[Member] | None:
        """The enabled members of the group that this account would see. None if not known."""
        serving = self._serving.get(account_id)
        readers = serving or list(self._readers.values())
        if not all(each.knows("identity_center") for each in readers):
            return None
        keys = [key for each in readers if (key := (each.pk, group.casefold())) in self._members]
        if keys or serving:
            return [member for key in keys for member in self._members[key]]
        # The group may be in an instance that has not been read.
        own = self._mirrors.get(account_id)
        return [] if self._is_unused or (own and own.knows("identity_center")) else None
