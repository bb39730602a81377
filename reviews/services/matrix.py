"""Reads the access matrix: people down, accounts across."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter, itemgetter
from typing import NamedTuple
from uuid import UUID

from django.db.models import Count, Q, QuerySet

from accounts.services.names import AccountNames, without_name
from common.database.batches import batches
from common.sheets.values import ungrouped
from common.validators import ACCOUNT_ID, lower
from reviews.models import Finding
from reviews.models.matrix import DIFFERENCES, CellState, Comparison, MatrixAccount, MatrixCell
from reviews.services.matrix_cells import Cell
from reviews.services.matrix_people import About, People, Who, with_client
from tenants.access.actor import Actor
from tenants.models import Client

ORDERINGS = ("email", "-email", "differences", "-differences")
_PART_OF_AN_ID = re.compile("[0-9][0-9 -]*")
_STATES = CellState.values
_of_differences = itemgetter(*map(_STATES.index, DIFFERENCES))


@dataclass(frozen=True)
class Filters:
    search: str = ""
    email: str = ""
    group: str = ""
    department: str = ""
    domain: str = ""
    # A part of an ID or of a name.
    account: str = ""
    differences: bool = False
    state: str = ""

    @property
    def states(self) -> list[str]:
        among = DIFFERENCES if self.differences else CellState
        return [each.value for each in among if self.state in ("", each)]

    @property
    def chooses_states(self) -> bool:
        return self.differences or bool(self.state)

    @property
    def chooses_people(self) -> bool:
        return any((self.search, self.email, self.group, self.department, self.domain))


class Row(NamedTuple):
    client_id: UUID
    email: str
    # How many of their cells are in each state, in the order of `CellState`.
    counts: tuple[int, ...]

    @property
    def differences(self) -> int:
        return sum(_of_differences(self.counts))


class Column(NamedTuple):
    client_id: UUID
    account_id: str
    name: str
    # Why an empty cell may not mean that there is no access.
    unknown: list[str]
    unlinked_users: int = 0
    service_accounts: int = 0

    @property
    def title(self) -> str:
        return self.name or self.account_id


def clients_of(actor: Actor) -> QuerySet[Client]:
    return actor.reachable(Client, "review.read")


class Matrix:
    """One client's, or else that of every client which the actor reviews."""

    def __init__(self, actor: Actor, filters: Filters, client_id: UUID | None = None) -> None:
        actor.require_somewhere("review.read")
        clients = clients_of(actor).filter(pk=client_id) if client_id else clients_of(actor)
        self.actor, self.filters = actor, filters
        self._client_ids = list(clients.values_list("pk", flat=True))
        self.names = AccountNames(self._client_ids)
        self.people = People(actor, self._client_ids)

    @cached_property
    def chosen_people(self) -> list[Row]:
        """Before the filters on states."""
        counts = {each: Count("state", filter=Q(state=each)) for each in _STATES}
        grouped = self._cells().values("client", "email").annotate(**counts)
        found = with_client(grouped, self._client_ids, "email", *counts)
        if self.filters.chooses_people:
            chosen = self.choose({row[:2] for row in found})
            found = [row for row in found if row[:2] in chosen]
        return [Row(row[0], row[1], row[2:]) for row in found]

    def choose(self, chosen: set[Who]) -> set[Who]:
        """Those whom the filters on people leave."""
        filters = self.filters
        if filters.email:
            chosen = {each for each in chosen if each[1] == lower(filters.email)}
        for narrow, value in [
            (self.people.in_group, filters.group),
            (self.people.in_department, filters.department),
            (self.people.in_domain, filters.domain),
            (self.people.matching, filters.search),
        ]:
            if value:
                chosen = narrow(chosen, value)
        return chosen

    def rows(self, ordering: str = "email") -> list[Row]:
        rows = self.chosen_people
        if self.filters.chooses_states:
            places = [_STATES.index(each) for each in self.filters.states]
            rows = [row for row in rows if any(row.counts[at] for at in places)]
        rows = sorted(rows, key=attrgetter("email", "client_id"), reverse=ordering == "-email")
        if ordering.endswith("differences"):
            rows.sort(key=lambda row: row.differences, reverse=ordering.startswith("-"))
        return rows

    def counts(self) -> dict[str, int]:
        """The cells in each state, before the filters on states."""
        counts = [row.counts for row in self.chosen_people]
        return {state: sum(map(itemgetter(at), counts)) for at, state in enumerate(_STATES)}

    @cached_property
    def accounts(self) -> list[Column]:
        """All that the filter on accounts leaves, by name."""
        fields = ("client", "account_id", "unknown", "unlinked_users", "service_accounts")
        rows = self.actor.visible(MatrixAccount).filter(self._in_scope).values_list(*fields)
        found = [
            Column(client, pk, self.names.of(pk, client), unknown.splitlines(), *left_out)
            for client, pk, unknown, *left_out in rows
        ]
        return sorted(found, key=lambda e: (not e.name, e.name.casefold(), e.account_id))

    @property
    def unknown_accounts(self) -> list[Column]:
        return [each for each in self.accounts if each.unknown]

    @property
    def left_out(self) -> tuple[int, int]:
        """How many users are linked to nobody, and how many are service accounts."""
        accounts = self.accounts
        return sum(e.unlinked_users for e in accounts), sum(e.service_accounts for e in accounts)

    def about(self, rows: Sequence[Row]) -> list[About]:
        return self.people.about([(row.client_id, row.email) for row in rows])

    def columns(self, rows: Sequence[Row]) -> list[Column]:
        """The accounts in which these people have a cell, and then those in which they may."""
        used: set[str] = set()
        for emails in batches(row.email for row in rows):
            cells = self._cells().filter(email__in=emails, state__in=self.filters.states)
            used.update(cells.values_list("account_id", flat=True).distinct())
        found = [each for each in self.accounts if each.account_id in used]
        if CellState.UNKNOWN in self.filters.states:
            found += [each for each in self.unknown_accounts if each.account_id not in used]
        return found

    def cells(self, rows: Sequence[Row], accounts: Collection[str] | None = None) -> Iterator[Cell]:
        """These people's, in any state, by address and account ID."""
        cells = self._cells().order_by("email", "account_id")
        cells = cells if accounts is None else cells.filter(account_id__in=accounts)
        accepted = self._accepted
        for client_id in sorted({row.client_id for row in rows}):
            for emails in batches(sorted(e.email for e in rows if e.client_id == client_id)):
                theirs = cells.filter(client=client_id, email__in=emails)
                for row in theirs.values_list("email", "account_id", *Comparison._fields):
                    says = Comparison(*row[2:])
                    keys = says.finding_keys.splitlines()
                    is_accepted = bool(keys) and all((client_id, key) in accepted for key in keys)
                    yield Cell(client_id, row[0], row[1], says, is_accepted)

    @cached_property
    def _accepted(self) -> set[tuple[UUID, str]]:
        """Read when asked, as an acceptance begins and ends with no refresh."""
        findings = self.actor.visible(Finding).filter(client__in=self._client_ids).order_by()
        return set(findings.filter(Finding.having_status("accepted")).values_list("client", "key"))

    def _cells(self) -> QuerySet[MatrixCell]:
        cells = self.actor.visible(MatrixCell).filter(self._in_scope)
        return cells.filter(email=lower(self.filters.email)) if self.filters.email else cells

    @cached_property
    def _in_scope(self) -> Q:
        of_clients, account = Q(client__in=self._client_ids), self.filters.account
        if not account:
            return of_clients
        account = without_name(account)
        if ACCOUNT_ID.fullmatch(ungrouped(account)):
            return of_clients & Q(account_id=ungrouped(account))
        found = self.names.matching(account)
        if _PART_OF_AN_ID.fullmatch(account):
            found |= Q(account_id__contains=re.sub("[ -]", "", account))
        return of_clients & found
