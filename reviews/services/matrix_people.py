"""Whom the matrix's filters on people choose, and what those filters can offer."""

from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import F, Q, QuerySet

from common.validators import lower
from iam.models import SsoGroup, SsoMember
from mappings.models import UserMapping
from reviews.models.matrix import MatrixCell
from tenants.access.actor import Actor
from tenants.models import User

# A client, and an address.
Who = tuple[UUID, str]
_SAMPLE = 5000


def with_client(rows: QuerySet[Any], client_ids: list[UUID], *fields: Any) -> list[tuple[Any, ...]]:
    """Each row's client, and then its fields. Decoding a client's ID for each row is slow."""
    if len(client_ids) == 1:
        return [(client_ids[0], *row) for row in rows.values_list(*fields)]
    return list(rows.values_list("client", *fields))


class About(NamedTuple):
    """What a person's login says, if they have one."""

    name: str = ""
    department: str = ""
    is_disabled: bool = False


class People:
    """Of some clients, as far as the actor may see."""

    def __init__(self, actor: Actor, client_ids: list[UUID]) -> None:
        self._client_ids = client_ids
        self._logins = actor.visible(User).filter(client__in=client_ids).order_by()
        self._groups = actor.visible(SsoGroup).filter(store__client__in=client_ids).order_by()
        mappings = actor.visible(UserMapping).filter(client__in=client_ids, deleted_at=None)
        self._mappings = mappings.order_by()
        self._cells = actor.visible(MatrixCell).filter(client__in=client_ids)

    def in_group(self, among: set[Who], name: str) -> set[Who]:
        """The members of the Identity Center group, as last read."""
        named = self._groups.values_list("pk", "name")
        ids = [pk for pk, each in named if each.casefold() == name.casefold()]
        members = SsoMember.objects.filter(group__in=ids).order_by()
        return among & self._who(
            members.annotate(client=F("store__client"), email=F("user__email"))
        )

    def in_department(self, among: set[Who], name: str) -> set[Who]:
        same = [each for each in self.departments() if each.casefold() == name.casefold()]
        return among & self._who(self._logins.filter(department__in=same))

    def in_domain(self, among: set[Who], domain: str) -> set[Who]:
        """Those with a mapping in it. Someone with none of their own counts by their address."""
        ending = f"@{lower(domain)}"
        mapped = among & self._who(self._mappings.filter(domain=lower(domain)))
        if by_address := {each for each in among - mapped if each[1].endswith(ending)}:
            by_address -= self._who(self._mappings.filter(email__endswith=ending))
        return mapped | by_address

    def has_domain(self, domain: str) -> bool:
        by_address = self._cells.filter(email__endswith=f"@{lower(domain)}")
        return self._mappings.filter(domain=lower(domain)).exists() or by_address.exists()

    def matching(self, among: set[Who], text: str) -> set[Who]:
        """Those with every word in their address or their name."""
        names = self._logins.exclude(Q(first_name="", last_name=""))
        rows = with_client(names, self._client_ids, "email", "first_name", "last_name")
        named = {(client, email): f"{first} {last}" for client, email, first, last in rows}
        for word in text.casefold().split():
            among = {e for e in among if word in e[1] or word in named.get(e, "").casefold()}
        return among

    def about(self, people: list[Who]) -> list[About]:
        logins = self._logins.filter(email__in=[email for _, email in people])
        fields = ("client", "email", "first_name", "last_name", "department", "status")
        found = {
            (client, email): About(f"{first} {last}".strip(), team, status == User.Status.DISABLED)
            for client, email, first, last, team, status in logins.values_list(*fields)
        }
        return [found.get(each, About()) for each in people]

    def groups(self) -> list[str]:
        return _distinct(self._groups, "name")

    def departments(self) -> list[str]:
        return _distinct(self._logins, "department")

    def domains(self) -> list[str]:
        """Only suggestions, so they are taken from a sample of a long list."""
        return sorted(set(self._mappings.values_list("domain", flat=True)[:_SAMPLE]))

    def _who(self, rows: QuerySet[Any]) -> set[Who]:
        return set(with_client(rows.distinct(), self._client_ids, "email"))


def _distinct(rows: QuerySet[Any], field: str) -> list[str]:
    return sorted(filter(None, rows.values_list(field, flat=True).distinct()), key=str.casefold)
