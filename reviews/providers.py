"""What the identity provider's sheets say that people hold, and what they leave unknown."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple
from uuid import UUID

from common.text import some
from iam.models import Store
from reviews import workforce
from reviews.grant import Grant
from reviews.models import ProviderAssignment, ProviderListing, ReviewSettings
from reviews.models.campaigns import Source
from reviews.models.findings import today


class UnknownHolders(NamedTuple):
    """The roles of one account whose holders are not known."""

    roles: list[str]
    why: str

    def __str__(self) -> str:
        return (
            f"It is not known who holds {some(self.roles, 20)} through an identity provider. "
            f"{self.why}"
        )

    def may_give(self, level: str) -> bool:
        """The level "" stands for any."""
        return not level or level.lower() in map(str.lower, self.roles)


def oldest_trusted(client_id: UUID) -> date:
    """A sheet from before this day is stale."""
    settings = ReviewSettings.objects.filter(client=client_id).order_by("pk")
    days = (settings.only("provider_sheet_days").first() or ReviewSettings()).provider_sheet_days
    return today() - timedelta(days)


def read(client_ids: Iterable[UUID], email: str, accounts: Collection[str]) -> list[Grant]:
    rows = ProviderAssignment.objects.filter(client__in=client_ids)
    rows = rows.filter(email=email) if email else rows
    rows = rows.filter(account_id__in=accounts) if accounts else rows
    oldest = cache(oldest_trusted)

    @cache
    def store(client_id: UUID, account_id: str) -> Store:
        return Store(client_id=client_id, account_id=account_id, mode=Store.Mode.MIRROR)

    fields = ("pk", "client", "account_id", "email", "role", "as_of")
    return [
        Grant(
            Source.IDENTITY_PROVIDER.value,
            f"{account} {Source.IDENTITY_PROVIDER} {address} {role.lower()}",
            store(client, account),
            account,
            address,
            pk,
            address,
            permission_set=role,
            aws_ids=(address,),
            as_of=as_of,
            is_stale=as_of < oldest(client),
        )
        for pk, client, account, address, role, as_of in rows.order_by("role").values_list(*fields)
    ]


class Coverage:
    """For which of one client's roles the sheets say who holds them."""

    def __init__(self, client_id: UUID, mirrors: Iterable[Store]) -> None:
        self._in_iam = workforce.roles_in(mirrors)
        listings = ProviderListing.objects.filter(client=client_id)
        self.dates: dict[str, date] = dict(listings.values_list("account_id", "as_of"))
        # Each account's roles, by their names in lower case. A sheet may name one that IAM lacks.
        self._roles: dict[str, dict[str, str]] = defaultdict(dict)
        assigned = ProviderAssignment.objects.filter(client=client_id)
        for account, name in assigned.values_list("account_id", "role").distinct():
            self._roles[account][name.lower()] = name
        for account, roles in self._in_iam.items():
            self._roles[account].update((each.name.lower(), each.name) for each in roles)
        self._oldest = oldest_trusted(client_id)
        self.unknown = {
            account: found for account in sorted(self._roles) if (found := self._unknown(account))
        }

    def has(self, account_id: str, role: str) -> bool:
        return role.lower() in self._roles.get(account_id, ())

    def knows_holders(self, account_id: str, role: str) -> bool:
        unknown = self.unknown.get(account_id)
        return self.has(account_id, role) and not (unknown and unknown.may_give(role))

    def _unknown(self, account_id: str) -> UnknownHolders | None:
        names, as_of = sorted(self._roles[account_id].values()), self.dates.get(account_id)
        if not as_of:
            return UnknownHolders(names, "No complete sheet of assignments has been uploaded.")
        if as_of < self._oldest:
            return UnknownHolders(names, f"The last complete sheet, of {as_of}, is out of date.")
        roles = self._in_iam.get(account_id, ())
        if new := sorted(
            each.name for each in roles if each.created and each.created.date() > as_of
        ):
            return UnknownHolders(new, f"The last complete sheet, of {as_of}, was made earlier.")
        return None
