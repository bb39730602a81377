"""Reads a list of accounts as the AWS CLI or PowerShell prints it: JSON, text, table or YAML."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from common.sheets.formats.base import SheetError

# An account's values by "account_id", "name", "state" and "status". Any may be missing.
Account = dict[str, str]

AWS_STATES = ("ACTIVE", "SUSPENDED", "CLOSED", "PENDING_ACTIVATION", "PENDING_CLOSURE")
_KEYS = {
    **dict.fromkeys(["id", "accountid"], "account_id"),
    **dict.fromkeys(["name", "accountname"], "name"),
    "state": "state",
    "status": "status",
}
_OTHER_KEYS = ("arn", "email", "joinedmethod", "joinedtimestamp")
# PowerShell 5 wraps an array in "value".
_LIST_KEYS = ("Accounts", "Account", "accountList", "value")
_LABELS = ("ACCOUNTS", "ACCOUNT")
_ID = re.compile(r"[0-9]{12}")
_NO_NAME = re.compile(r"arn:.*|[^\s@]+@\S+|CREATED|INVITED|None|\d{4}-\d\d-\d\dT.*|\d{10}\.\d+")
_PROPERTY = re.compile(r"([ -]*)(\w+) *:(?: +(.*))?")
_MORE_PAGES = re.compile(r"^[| -]*NextToken\b(?![ :|\t]*(null|None)?[ |\r]*$)", re.I | re.M)
# Far more than the longest list needs. Past these, the text is not looked at any closer.
_MOST_LINES = 500_000
_MOST_COLUMNS = 50
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_SPACE = re.compile(r"\s*")


@dataclass
class PrintedList:
    accounts: list[Account]
    is_one_page: bool


def read(text: str) -> PrintedList | None:
    """None if the text is in none of these forms."""
    text = _COLOUR.sub("", text).strip("\ufeff\x1a\r\n ")
    if failure := re.match(r"(?:aws: \[ERROR\]: )?An error occurred \((\w{1,80})\)", text):
        raise SheetError(f"The file holds the AWS CLI's error {failure[1]}, and no accounts.")
    if re.match(r"\s*(\{|\[\s*($|[]\[{\"0-9]))", text):
        return _from_json(text)
    lines = re.split(r"\r{0,2}\n|\r", text, maxsplit=_MOST_LINES)
    if len(lines) > _MOST_LINES:
        return None
    for form in (_from_table, _from_columns, _from_properties, _from_text):
        accounts = [account for account in form(lines) if account]
        if any("account_id" in account for account in accounts):
            return PrintedList(accounts, bool(_MORE_PAGES.search(text)))
    return None


def from_record(record: dict[str, Any]) -> Account:
    account = {}
    for name, value in record.items():
        if key := _KEYS.get(_plain(name)):
            # PowerShell writes a state as {"Value": "ACTIVE"}.
            account[key] = str((value.get("Value") if isinstance(value, dict) else value) or "")
    return account


def _plain(key: str) -> str:
    return re.sub(r"[ _]", "", key).lower()


def _from_values(values: list[str]) -> Account:
    """For output with no headings, where only its look says what a value is."""
    ids = [value for value in values if _ID.fullmatch(value)]
    if len(ids) != 1 or len(values) > _MOST_COLUMNS:
        return {}
    states = [value for value in values if value in AWS_STATES]
    names = [v for v in values if v and v not in ids + states and not _NO_NAME.fullmatch(v)]
    return {
        "account_id": ids[0],
        "name": names[0] if len(names) == 1 else "",
        **dict(zip(("state", "status"), states, strict=False)),
    }


def _from_json(text: str) -> PrintedList:
    accounts: list[Account] = []
    is_one_page = False
    for document in _documents(text):
        listed = document
        if isinstance(document, dict):
            listed = next((document[key] for key in _LIST_KEYS if key in document), document)
            is_one_page = bool(document.get("NextToken") or document.get("nextToken"))
        for item in listed if isinstance(listed, list) else [listed]:
            if len(accounts) == _MOST_LINES:
                return PrintedList(accounts, is_one_page)
            if isinstance(item, dict):
                accounts.append(from_record(item))
            elif isinstance(item, list):
                accounts.append(_from_values([str(value) for value in item]))
            else:
                accounts.append({"account_id": str(item)})
    if not any("account_id" in account for account in accounts):
        raise SheetError("The JSON has no “Accounts”. Save `aws organizations list-accounts`.")
    return PrintedList(accounts, is_one_page)


def _documents(text: str) -> Iterator[Any]:
    """Pages that were appended to one file are several documents, and so is what `jq` prints."""
    decoder, position = json.JSONDecoder(), 0
    try:
        while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            document, position = decoder.raw_decode(text, position)
            yield document
    except (ValueError, RecursionError) as error:
        raise SheetError(f"The file is not valid JSON of up to 16 MB: {error}") from None


def _from_text(lines: list[str]) -> list[Account]:
    """`--output text`: values between tabs, in the order of their keys' names."""
    rows = [line.split("\t") for line in lines if line.strip()]
    rows = [row for row in rows if row[0] not in ("PATHS", "NEXTTOKEN", "None")]
    if not any(len(row) > 1 for row in rows):
        return []
    # `--query Accounts[].Id` prints a line for each page. Two IDs to a line are rather a table.
    is_list = len(rows) == 1 or len(rows[0]) > 2
    if is_list and all(_ID.fullmatch(value) for row in rows for value in row):
        return [{"account_id": value} for row in rows for value in row]
    if any(map(_is_labelled, rows)):
        return [_from_labelled(row) for row in rows if len(row) > 1]
    accounts = [_from_values([v for v in row if v not in _LABELS]) for row in rows]
    return accounts if all(accounts) else []


def _is_labelled(row: list[str]) -> bool:
    return len(row) > 6 and row[0].strip().upper() in _LABELS and row[1].startswith("arn:")


def _from_labelled(row: list[str]) -> Account:
    if not _is_labelled(row):
        # It is then reported as an invalid ID.
        return {"account_id": " | ".join(row)}
    # After the label come Arn, Email, Id, JoinedMethod and JoinedTimestamp.
    return {"account_id": row[3], **dict(zip(("name", "state", "status"), row[6:], strict=False))}


def _from_table(lines: list[str]) -> Iterator[Account]:
    """`--output table`. An account is a row or, if it is alone or holds a list, a block."""
    if not (len(lines) > 1 and re.fullmatch(r"-{5,}", lines[0]) and lines[1].startswith("|")):
        return
    headings: list[str] = []
    block: dict[str, str] = {}
    for line in lines:
        cells = [cell.strip() for cell in re.split(r"(?<= )\||\|(?= )", line.strip().strip("|"))]
        is_key = [_plain(cell) in (*_KEYS, *_OTHER_KEYS) for cell in cells]
        if not line.startswith("|") or cells[0].startswith(("+", "NextToken")):
            continue
        if len(cells) == 1 and not _ID.fullmatch(cells[0]) and not is_key[0]:
            yield from_record(block)
            block, headings = {}, []
        elif len(cells) == len(headings):
            yield from_record(dict(zip(headings, cells, strict=True)))
        elif is_key == [True, False]:
            block[cells[0]] = cells[1]
        elif any(is_key) and not any(map(_ID.fullmatch, cells)):
            headings = cells
        else:
            # A row that cannot be understood is reported as an invalid ID.
            yield _from_values(cells) or {"account_id": " | ".join(cells)}
    yield from_record(block)


def _from_columns(lines: list[str]) -> Iterator[Account]:
    """PowerShell's Format-Table: each heading is underlined, where its column starts."""
    if len(lines) < 3 or not re.fullmatch(r"-+( +-+)* *", lines[1]):
        return
    starts = [dashes.start() for dashes in re.finditer("-+", lines[1])][:_MOST_COLUMNS]
    spans = list(zip(starts, [*starts[1:], None], strict=True))
    headings = [lines[0][start:end].strip() for start, end in spans]
    for line in filter(str.strip, lines[2:]):
        cells = [line[start:end].strip() for start, end in spans]
        yield from_record(dict(zip(headings, cells, strict=True)))


def _from_properties(lines: list[str]) -> Iterator[Account]:
    """YAML, where a dash starts each account, and PowerShell's Format-List, where a gap does."""
    if not (lines and _PROPERTY.fullmatch(lines[lines[0] == "---" and len(lines) > 1].rstrip())):
        return
    record: dict[str, str] = {}
    for line in lines:
        found = _PROPERTY.fullmatch(line.rstrip())
        if not line.strip() or (found and ("-" in found[1] or found[2] in record)):
            yield from_record(record)
            record = {}
        if found:
            record[found[2]] = _unquoted(found[3] or "")
    yield from_record(record)


def _unquoted(value: str) -> str:
    if value.startswith("'") and value.endswith("'"):
        return value[1:-1].replace("''", "'")
    if value.startswith('"'):
        with suppress(ValueError):
            return json.loads(value)
    return "" if value == "null" else value
