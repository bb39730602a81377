"""Reads a sheet that says whose each IAM user is."""

import re
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID

from django.core.exceptions import ValidationError
from django.core.files import File

from common.files import checked_name
from common.sheets import values
from common.sheets.columns import Column
from common.sheets.formats.base import Cell, Row, SheetError
from common.sheets.known_columns import ACCOUNT_ID
from common.sheets.rejects import MOST_SHOWN
from common.sheets.table import Table, find_table
from common.sheets.workbook import TooSlow, open_workbook
from common.sheets.zeros import AccountIdReader
from common.text import storable
from mappings.services import headings
from reviews.services import linking
from reviews.services.linking import Proposal
from tenants.access.actor import Actor
from tenants.models import Client

MOST_ROWS = 10_000
_SECONDS = 15
_USER_ARN = re.compile(r"arn:aws[a-z-]*:iam::([0-9]{12}):user/(?:.*/)?([^/]+)")
_SERVICE_ACCOUNT = re.compile(r"service([ _-]?account)?", re.IGNORECASE)

_USER = Column(
    "user",
    "IAM user",
    name="(aws)?(iam)?user(name|arn)?s?|arn|login",
    hint="user|arn|name",
    looks_right=lambda cell: bool(_USER_ARN.fullmatch(values.shown(cell).strip()[:2048])),
    required=True,
    option="user_column",
    is_landmark=True,
    second_best="^(?!.*arn)",
)
_EMAIL = replace(headings.EMAIL, name=f"{headings.EMAIL.name}|owners?(e?mail)?(address)?")
_ACCOUNT = ACCOUNT_ID.named(ACCOUNT_ID.name, "account_id").optional()
_COLUMNS = [_USER, _EMAIL, _ACCOUNT]


@dataclass
class Outcome:
    links: list[Proposal] = field(default_factory=list)
    unchanged: int = 0
    invalid: int = 0
    errors: list[dict[str, Any]] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


class _User(NamedTuple):
    pk: UUID
    name: str
    account_id: str
    # "" for a service account, and None if it is unlinked.
    owner: str | None


def upload(
    actor: Actor, file: File, client: Client | None = None, dry_run: bool = False, **picks: str
) -> Outcome:
    """Links the users of the valid rows. `picks` are `sheet` and each column's option."""
    client = client or actor.only_client("review.write")
    actor.require("review.write", client)
    with _table_in(file, picks) as table:
        outcome = _Reader(table, _users_by_name(actor, client), client.pk).read()
    if not dry_run:
        links = [
            {"user": each.user, "email": each.email, "is_service_account": each.is_service_account}
            for each in outcome.links
        ]
        linking.link_all(actor, links)
    return outcome


@contextmanager
def _table_in(file: File, picks: dict[str, str]) -> Iterator[Table]:
    checked_name(file)
    chosen = {each.key: picks.get(each.option, "") for each in _COLUMNS}
    with tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        try:
            with open_workbook(Path(copy.name), _SECONDS) as workbook:
                table = find_table(workbook, _COLUMNS, picks.get("sheet", ""), chosen)
                if table.size > MOST_ROWS:
                    raise SheetError(f"The sheet has more rows than the limit of {MOST_ROWS:,}.")
                yield table
        except TooSlow:
            raise ValidationError("The file took too long to read. Save it as CSV.") from None
        except SheetError as error:
            raise ValidationError(storable(str(error))) from None


def _users_by_name(actor: Actor, client: Client) -> dict[str, list[_User]]:
    found = defaultdict(list)
    users = linking.mirrored_users(actor, [client]).order_by("store__account_id")
    fields = ("pk", "name", "store__account_id", "email", "link__email")
    for pk, name, account, own, by_hand in users.values_list(*fields):
        owner = (own or None) if by_hand is None else by_hand
        found[name.lower()].append(_User(pk, name, account, owner))
    return found


class _Invalid(Exception):
    def __init__(self, column: Column, message: str) -> None:
        self.column, self.message = column, message


class _Reader:
    def __init__(self, table: Table, users: dict[str, list[_User]], client_id: UUID) -> None:
        self.client_id = client_id
        self.table, self.users, self.outcome = table, users, Outcome()
        accounts = {each.account_id for named in users.values() for each in named}
        self.ids = AccountIdReader(False, accounts.__contains__)

    def read(self) -> Outcome:
        said: list[tuple[Row, list[_User], str]] = []
        owners = defaultdict(set)
        for row in (row for batch in self.table.batches() for row in batch):
            if all(values.is_blank(self._cell(row, each)) for each in _COLUMNS):
                continue
            try:
                users, email = self._parse(row)
            except _Invalid as error:
                self._refuse(row, error.column, error.message)
            else:
                said.append((row, users, email))
                for each in users:
                    owners[each.pk].add(email)
        links = {}
        for row, users, email in said:
            if any(len(owners[each.pk]) > 1 for each in users):
                self._refuse(row, _EMAIL, "Another row gives this user a different owner")
            elif unlinked := [each for each in users if each.owner is None]:
                for pk, name, account, _ in unlinked:
                    why = f"Row {row[0]}"
                    links[pk] = Proposal(pk, name, account, email, why, client_id=self.client_id)
            else:
                self.outcome.unchanged += 1
        linking.check_count(len(links))
        self.outcome.links = list(links.values())
        self.outcome.errors.sort(key=lambda each: each["row"])
        self.outcome.notices = storable(self.table.layout.notices)
        return self.outcome

    def _cell(self, row: Row, column: Column) -> Cell:
        return row[1].get(self.table.layout.columns.get(column.key, -1), "")

    def _value(self, row: Row, column: Column, read: Any) -> str:
        try:
            return read(self._cell(row, column))
        except ValidationError as error:
            raise _Invalid(column, error.messages[0]) from None

    def _parse(self, row: Row) -> tuple[list[_User], str]:
        if self.table.is_hidden(row) or self.table.is_struck(row):
            raise _Invalid(_USER, "The row is hidden or struck out, so it was left out")
        name, account = self._value(row, _USER, values.text), ""
        if not values.is_blank(self._cell(row, _ACCOUNT)):
            account = self._value(row, _ACCOUNT, self._account)
        if arn := _USER_ARN.fullmatch(name):
            if account not in ("", arn[1]):
                raise _Invalid(_ACCOUNT, "The user's ARN names another account")
            account, name = arn.groups()
        users = [e for e in self.users.get(name.lower(), ()) if account in ("", e.account_id)]
        if not users:
            raise _Invalid(_USER, f"There is no such IAM user in {account or 'any mirror'}")
        email = self._value(row, _EMAIL, _owner)
        if other := next((each for each in users if each.owner not in (None, email)), None):
            whose = f"belongs to {other.owner}" if other.owner else "is a service account"
            raise _Invalid(_EMAIL, f"In {other.account_id}, this user already {whose}")
        return users, email

    def _account(self, cell: Cell) -> str:
        arn = _USER_ARN.fullmatch(values.text(cell))
        return arn[1] if arn else self.ids.read(cell)

    def _refuse(self, row: Row, column: Column, message: str) -> None:
        self.outcome.invalid += 1
        if len(self.outcome.errors) < MOST_SHOWN:
            where = {"row": row[0], "column": column.key, "cell": self.table.place(row, column.key)}
            value = values.shown(self._cell(row, column))[:300]
            self.outcome.errors.append(storable({**where, "value": value, "message": message}))


def _owner(cell: Cell) -> str:
    if values.is_nothing(cell):
        raise ValidationError("Give the owner's address, or write “service account”")
    return "" if _SERVICE_ACCOUNT.fullmatch(values.text(cell)) else values.email(cell)
