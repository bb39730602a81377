"""Reads an identity provider's sheet: who holds which role in which account."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError

from common.sheets import account_cells, values
from common.sheets.formats.base import Cell, Row, SheetError
from common.sheets.known_columns import ACCOUNT_ID
from common.sheets.rejects import MOST_SHOWN
from common.sheets.stored import open_table
from common.sheets.table import Table, find_table
from common.sheets.words import UNKNOWN, folded, word_set
from common.sheets.workbook import Workbook
from common.text import some, storable
from mappings.services import headings
from mappings.services.row_accounts import AccountAndLevel, AccountReader
from mappings.services.row_levels import with_levels
from reviews import grants
from reviews.models import ProviderSheet

MOST_ASSIGNMENTS = 100_000
_ROLE_NAME = re.compile(r"[A-Za-z0-9_+=.@-]{1,64}")
_NO_ROLE = UNKNOWN | word_set("none, no, yes, true, false, x, any, removed, revoked, disabled")
_PROVIDER_ARN = re.compile(r"arn:aws[a-z-]*:iam::[0-9]{12}:(saml|oidc)-provider/\S+")


def _has_role_arn(cell: Cell) -> bool:
    return re.search(r"arn:aws[a-z-]*:iam::[0-9]{12}:role/", values.shown(cell)[:500]) is not None


_EMAIL = headings.EMAIL.named(f"{headings.EMAIL.name}|person", "email")
_ROLE = replace(
    headings.ROLE,
    label="role",
    name=f"{headings.ROLE.name}|{headings.LEVEL.name}|(aws|iam|saml|app|assigned)*roles?(name|arn)?s?",
    hint="role|arns?$",
    looks_right=_has_role_arn,
    required=True,
    option="role_column",
    second_best="^(?!.*(rol|arn))",
)
_ACCOUNT = ACCOUNT_ID.named(f"{ACCOUNT_ID.name}|(aws)?account(name|alias)", "account_id").optional()
_COLUMNS = [_EMAIL, _ROLE, _ACCOUNT]


class Assigned(NamedTuple):
    account_id: str
    email: str
    role: str

    @property
    def key(self) -> tuple[str, str, str]:
        """IAM ignores the case of a role's name."""
        return self.account_id, self.email, self.role.lower()


def read(job: ProviderSheet, in_request: bool) -> list[Assigned]:
    """Each assignment once. The job gets the invalid rows, and notices about the sheet."""

    def find(workbook: Workbook) -> Table:
        chosen = {column.key: getattr(job, column.option) for column in _COLUMNS}
        return find_table(workbook, _COLUMNS, job.sheet, chosen)

    found: dict[tuple[str, str, str], Assigned] = {}
    unseen = []
    with open_table(job, find, in_request) as table:
        reader = _RowReader(job, table)
        for batch in table.batches():
            for row in batch:
                found.update((each.key, each) for each in reader.read(row))
                _check_count(len(found))
                if table.has_marked_rows and (table.is_hidden(row) or table.is_struck(row)):
                    unseen.append(str(row[0]))
        job.notices += table.layout.notices
        job.notices += [
            f"{table.layout.title(index)} was not read: every row counts, whatever its status."
            for index in table.layout.free
            if headings.STATUS.is_named(table.layout.heading(index))
        ]
    job.restorable = reader.accounts.ids.restorable
    if reader.accounts.ids.padded:
        job.notices.append("Leading zeros were restored in some IDs.")
    if unseen:
        job.notices.append(
            f"Hidden or struck-out rows were read like the rest: {some(unseen, 10)}."
        )
    if not (found or job.invalid):
        raise SheetError("The sheet has no assignments.")
    return list(found.values())


def _check_count(count: int) -> None:
    if count > MOST_ASSIGNMENTS:
        raise SheetError(
            f"The sheet has more assignments than the limit of {MOST_ASSIGNMENTS:,}. "
            "Split it by account."
        )


class _RowReader:
    def __init__(self, job: ProviderSheet, table: Table) -> None:
        self.job, self.table = job, table
        self.accounts = AccountReader(job.client_id, job.restore_zeros)
        mirrored = set(grants.mirrors([job.client_id]).values_list("account_id", flat=True))
        is_known = self.accounts.ids.is_known
        self.accounts.ids.is_known = lambda padded: padded in mirrored or is_known(padded)
        self._roles = lru_cache(10_000)(_roles)

    def read(self, row: Row) -> list[Assigned]:
        columns = self.table.layout.columns
        cells = {each.key: row[1].get(columns.get(each.key, -1), "") for each in _COLUMNS}
        if all(map(values.is_blank, cells.values())):
            return []
        readers: dict[str, Callable[[Any], Any]] = {
            "email": values.emails,
            "role": self._roles,
            "account_id": self._accounts,
        }
        found: dict[str, Any] = {}
        problems = {}
        for key, read in readers.items():
            try:
                found[key] = read(cells[key])
            except ValidationError as error:
                problems[key] = error.messages[0]
        if not problems:
            try:
                pairs = _paired(found["account_id"], found["role"])
            except ValidationError as error:
                problems["account_id"] = error.messages[0]
            else:
                _check_count(len(pairs) * len(found["email"]))
                return [Assigned(a, email, role) for a, role in pairs for email in found["email"]]
        self.job.invalid += 1
        for key, message in list(problems.items())[: MOST_SHOWN - len(self.job.errors)]:
            where = {"row": row[0], "column": key, "cell": self.table.place(row, key)}
            value = values.shown(cells[key])[:300]
            self.job.errors.append(storable({**where, "value": value, "message": message}))
        return []

    def _accounts(self, cell: Cell) -> list[AccountAndLevel]:
        return [] if values.is_blank(cell) else self.accounts.read(cell)


def _roles(cell: Cell) -> list[AccountAndLevel]:
    """Each role, with the account if an ARN gave one. A provider's own ARN may stand beside it."""
    parts = [part.strip() for part in re.split("[,;|]", values.listed_text(cell))]
    roles = [_role(part) for part in parts if part and not _PROVIDER_ARN.fullmatch(part)]
    if not roles:
        raise ValidationError("Give the role's name or ARN")
    return roles


def _role(written: str) -> AccountAndLevel:
    account, name = "", written
    if written.startswith("arn:") and len(found := account_cells.mentions(written)) == 1:
        account, name = found[0].digits, found[0].level
    elif values.is_nothing(written) or folded(written) in _NO_ROLE:
        raise ValidationError(f"“{written}” is no role. Name one, or delete the row")
    if not _ROLE_NAME.fullmatch(name):
        raise ValidationError(
            "Give the role's ARN, or its name in IAM: up to 64 letters, digits and _+=.@-, with "
            "no spaces. Put commas between several"
        )
    return account, name


def _paired(accounts: list[AccountAndLevel], roles: list[AccountAndLevel]) -> list[AccountAndLevel]:
    if accounts:
        _check_count(len(accounts) * len(roles))
        return with_levels(accounts, roles)
    if not all(account for account, _ in roles):
        raise ValidationError("Give the account, in a column of its own or in the role's ARN")
    return roles
