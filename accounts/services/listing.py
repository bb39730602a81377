"""Reads a list of accounts: from a sheet, from `list-accounts` JSON, or from Organizations."""

import json
import re
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import ValidationError

from accounts.aws import admission
from accounts.aws.connection import PATIENT, Connection
from accounts.models import AccountImport
from common.background.jobs import TooLongForARequest
from common.files import MB
from common.sheets.columns import Column
from common.sheets.formats.base import Cell, SheetError
from common.sheets.formats.text import encoding_of
from common.sheets.known_columns import ACCOUNT_ID
from common.sheets.stored import open_table
from common.sheets.table import Table, find_table
from common.sheets.workbook import Workbook
from tenants.access.actor import Actor

MOST_ACCOUNTS = 20_000
_LARGEST_JSON = 16 * MB
_COLUMNS = [
    Column("name", "name", name="(aws)?(account)?name", is_landmark=True),
    Column("state", "state", name="(account)?state", is_landmark=True),
    Column("status", "status", name="(account)?status", is_landmark=True),
    ACCOUNT_ID.named(f"{ACCOUNT_ID.name}|id", key="account_id"),
]
_JSON_KEYS = {"account_id": "Id", "name": "Name", "state": "State", "status": "Status"}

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
        return list(_from_api(aws.read_all("organizations", "list_accounts", "Accounts")))
    with job.file.open("rb") as file:
        content = file.read(_LARGEST_JSON + 1)
    text = content.decode(encoding := encoding_of(content), "replace")
    if encoding == "cp1252" and "\x00" not in text:
        job.notices.append(
            "The file is not UTF-8, so it was read as Western European. If names look wrong, "
            "save it as UTF-8."
        )
    if re.match(r"\s*[{\[]", text):
        return list(_from_api(_parse(job, text)))

    def find(workbook: Workbook) -> Table:
        return find_table(workbook, _COLUMNS, job.sheet, {"account_id": job.account_column})

    with open_table(job, find, in_request) as table:
        _check_count(table.size)
        job.notices += table.layout.notices
        places = table.layout.columns
        return [
            (number, {key: cells.get(places.get(key, -1), "") for key in _JSON_KEYS})
            for batch in table.batches()
            for number, cells in batch
        ]


def _parse(job: AccountImport, text: str) -> list[Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SheetError(f"The file is not valid JSON of up to 16 MB: {error}") from None
    accounts = document.get("Accounts") if isinstance(document, dict) else document
    if not (isinstance(accounts, list) and accounts and all(isinstance(a, dict) for a in accounts)):
        raise SheetError("The JSON has no “Accounts”. Save `aws organizations list-accounts`.")
    if isinstance(document, dict) and document.get("NextToken"):
        job.notices.append("The file is one page of a longer list: it ends with a NextToken.")
    _check_count(len(accounts))
    return accounts


def _from_api(accounts: list[dict[str, Any]]) -> Iterator[Listed]:
    for number, account in enumerate(accounts, 1):
        yield number, {key: str(account.get(name) or "") for key, name in _JSON_KEYS.items()}


def _check_count(count: int) -> None:
    if count > MOST_ACCOUNTS:
        raise SheetError(f"The file lists more than the limit of {MOST_ACCOUNTS:,} accounts.")
