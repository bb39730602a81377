"""Reads a list of accounts: from a sheet, from a command's output, or from Organizations."""

from collections.abc import Iterable

from django.core.exceptions import ValidationError

from accounts.aws import admission
from accounts.aws.connection import PATIENT, Connection
from accounts.models import AccountImport
from accounts.services import printed_lists
from common.background.jobs import TooLongForARequest
from common.files import MB
from common.sheets.columns import Column
from common.sheets.formats.base import Cell, SheetError
from common.sheets.formats.text import LEGACY_ENCODING, NOT_UTF_8, encoding_of
from common.sheets.known_columns import ACCOUNT_ID
from common.sheets.stored import open_table
from common.sheets.table import Table, find_table
from common.sheets.workbook import Workbook
from common.text import some
from tenants.access.actor import Actor

MOST_ACCOUNTS = 20_000
_LARGEST_OUTPUT = 16 * MB
_COLUMNS = [
    Column("name", "name", name="(aws)?(account)?name", is_landmark=True),
    Column("state", "state", name="(account)?state", is_landmark=True),
    Column("status", "status", name="(account)?status", is_landmark=True),
    ACCOUNT_ID.named(f"{ACCOUNT_ID.name}|id", key="account_id"),
]
_KEYS = ("account_id", "name", "state", "status")

# A row's number, and its cells by the keys above.
Listed = tuple[int, dict[str, Cell]]


def read(job: AccountImport, in_request: bool) -> list[Listed]:
    if not job.file:
        if in_request:
            raise TooLongForARequest
        if not job.management_account:
            raise ValidationError("The management account is no longer registered.")
        waiver = admission.for_one_look(Actor.from_dict(job.requester))
        aws = Connection(job.management_account, PATIENT, waiver=waiver)
        listed = aws.read_all("organizations", "list_accounts", "Accounts")
        return _numbered(map(printed_lists.from_record, listed))
    with job.file.open("rb") as file:
        content = file.read(_LARGEST_OUTPUT + 1)
    text = content.decode(encoding := encoding_of(content), "replace")
    if "\x00" in text or not (printed := printed_lists.read(text)):
        return _from_sheet(job, in_request)
    if len(content) > _LARGEST_OUTPUT:
        raise SheetError("A command's output may be 16 MB at most. Split it into several files.")
    _check_count(len(printed.accounts))
    if encoding == LEGACY_ENCODING:
        job.notices.append(NOT_UTF_8)
    if printed.is_one_page:
        job.notices.append("The file is one page of a longer list: it ends with a NextToken.")
    return _numbered(printed.accounts)


def _from_sheet(job: AccountImport, in_request: bool) -> list[Listed]:
    def find(workbook: Workbook) -> Table:
        return find_table(workbook, _COLUMNS, job.sheet, {"account_id": job.account_column})

    with open_table(job, find, in_request) as table:
        _check_count(table.size)
        places = _with_state(table)
        rows = [
            (number, {key: cells.get(places.get(key, -1), "") for key in _KEYS})
            for batch in table.batches()
            for number, cells in batch
        ]
        remarks = table.workbook.remarks[table.sheet]
        job.notices += dict.fromkeys([*table.layout.notices, *remarks.notices])
    read = set(places.values())
    struck = {number for number, columns in remarks.struck.items() if read & set(columns)}
    if unseen := [
        str(number) for number, _ in rows if number in remarks.hidden or number in struck
    ]:
        job.notices.append(
            f"Hidden or struck-out rows were read like the rest: {some(unseen, 10)}. "
            "Delete those that should not be registered."
        )
    return rows


def _with_state(table: Table) -> dict[str, int]:
    """The columns to read. One that holds AWS's states counts under any heading, or none."""
    layout = table.layout
    if not layout.columns.keys() & {"state", "status"}:
        for index in layout.indexes:
            if (values := layout.values(index)) and set(values) <= set(printed_lists.AWS_STATES):
                return {**layout.columns, "state": index}
    return layout.columns


def _numbered(accounts: Iterable[printed_lists.Account]) -> list[Listed]:
    return [
        (number, {key: account.get(key, "") for key in _KEYS})
        for number, account in enumerate(accounts, 1)
    ]


def _check_count(count: int) -> None:
    if count > MOST_ACCOUNTS:
        raise SheetError(f"The file lists more than the limit of {MOST_ACCOUNTS:,} accounts.")
