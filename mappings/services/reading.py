"""Turns a sheet's rows into valid mappings, and says what is wrong with the rest."""

import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import IO, Any

from django.conf import settings
from django.core.exceptions import ValidationError

from common import validators
from common.sheets import values
from common.sheets.date_order import DateReader, Period, Unsettled
from common.sheets.formats.base import Cell, Row, SheetError
from common.sheets.rejects import Rejects
from common.sheets.table import Table
from common.sheets.zeros import AccountIdReader
from common.text import counted, some
from mappings.models import DATES_OUT_OF_ORDER, MappingUpload
from mappings.services import row_levels
from mappings.services.columns import find_mappings as find_mappings
from mappings.services.exporting import CLIENT_HEADING, WIDTHS
from mappings.services.leaving_out import RowFilter
from mappings.services.odd_rows import OddRows
from mappings.services.row_accounts import AccountReader
from mappings.services.staged_rows import StagedRow
from mappings.services.unread import unread_notices

_WIDTHS = {**WIDTHS, "level": 24, "group": 30, CLIENT_HEADING: 30}
_DATES = ("valid_from", "valid_to")
_DETAILS = ("metadata", "group", CLIENT_HEADING)
# The index of a column that the sheet lacks. No row has a cell there.
_ABSENT = 1 << 30
_BATCH = 5000
_MOST_REMEMBERED = 10_000


class MappingReader:
    def __init__(self, upload: MappingUpload, table: Table) -> None:
        self.upload, self.table = upload, table
        self.columns = table.layout.columns
        self.keys = [key for key in _WIDTHS if key in self.columns or key == "domain"]
        self._indexes = [(key, self.columns.get(key, _ABSENT)) for key in self.keys]
        self.rejects = Rejects({key: _WIDTHS[key] for key in self.keys})
        self.defaulted = self.staged = self.with_unread_group = 0
        # The rows that list as many levels as accounts, and so may mean one level for each.
        self.maybe_paired: list[int] = []
        self.accounts = AccountReader(upload.client_id, upload.restore_zeros)
        self.levels = row_levels.LevelReader(upload.client_id)
        self.dates = DateReader(upload.client.zone, upload.date_order, table.workbook.from_1904)
        self.filter = RowFilter(upload, table)
        self.odd_rows = OddRows(table.layout, self.accounts.names.names_account)
        self._cleaners: dict[str, Callable[[Cell], Any]] = {
            "email": values.emails,
            "group": row_levels.groups,
            "aws_account_id": self.accounts.read,
            "domain": self._domain,
            "level": self.levels.read,
            "valid_from": lambda cell: self.dates.read(cell, False),
            "valid_to": lambda cell: self.dates.read(cell, True),
            CLIENT_HEADING: self._check_client,
            "metadata": lambda cell: json.dumps(values.json_object(cell)) if cell else "{}",
        }
        # What cells have been found to mean, for those that give one value.
        self._domains: dict[Cell, str] = {}
        self._levels: dict[Cell, str] = {"": ""}
        self._accounts: dict[Cell, str] = {}
        if upload.domain and "domain" not in self.columns:
            self._domains[""] = upload.domain

    @property
    def account_ids(self) -> AccountIdReader:
        return self.accounts.ids

    def batches(self) -> Iterator[list[StagedRow]]:
        """The valid rows. The others go to `rejects`."""
        # A row with a date such as 01/02/2027 waits here until every other date has been seen.
        with tempfile.TemporaryFile("w+") as waiting:
            for batch in self.table.batches():
                yield from self._read(self.filter.kept(batch), waiting)
            self.dates.has_seen_all = True
            waiting.seek(0)
            while lines := list(islice(waiting, _BATCH)):
                yield from self._read(list(map(_row_from_json, lines)), waiting)
        if self.filter.left_out and not self.staged + self.rejects.count:
            raise SheetError("Every row was left out (skip_hidden, skip_statuses).")

    def notices(self) -> list[str]:
        notices = list(self.table.layout.notices)
        for count, reason in [
            (self.account_ids.padded_as_known, "as the full ID is already known here"),
            (self.account_ids.padded_on_request, "as you asked"),
        ]:
            if count:
                notices.append(f"Leading zeros were restored in {counted(count, 'row')}, {reason}.")
        if self.upload.domain and "domain" in self.columns:
            notices.append(
                f"The sheet has a domain column, so {self.upload.domain} was used only where "
                f"that is empty: in {counted(self.defaulted, 'row')}."
            )
        if named := self.accounts.first_named:
            notices.append(f"Accounts were found by name or alias. The first is {named}.")
        if note := self.accounts.first_note:
            notices.append(
                f"Text beside an account ID was not read: “{note[0]}” is not the name of {note[1]}."
            )
        if self.maybe_paired:
            notices.append(
                "Where a row lists several accounts and several levels, every account gets every "
                f"level: row {some(list(map(str, self.maybe_paired)))}. If each account is meant "
                "to have one, give each its own row."
            )
        if words := [f"“{each}”" for each in self.levels.read_as_any]:
            notices.append(f"A level of {some(words)} was read as any level.")
        if self.with_unread_group:
            notices.append(
                "A row with both an address and a group maps the person, not the group: "
                f"{counted(self.with_unread_group, 'row')}."
            )
        late = [(self.table.layout.title(i), [cell]) for i, cell in self.odd_rows.late.items()]
        unread = unread_notices([*self.table.unread(), *late])
        return [
            *notices,
            *self.dates.notices(),
            *self.filter.notices(),
            *unread,
            *self.rejects.notices(),
        ]

    def _read(self, rows: list[Row], waiting: IO[str]) -> Iterator[list[StagedRow]]:
        email_at, account_at, domain_at, level_at = (
            self.columns.get(key, _ABSENT) for key in ("email", "aws_account_id", "domain", "level")
        )
        from_at, to_at = (self.columns.get(key, _ABSENT) for key in _DATES)
        has_dates = min(from_at, to_at) != _ABSENT
        period: Period | None = (None, None)
        plain = self.odd_rows.expected - {self.columns.get(key) for key in _DETAILS}
        is_email, is_account = validators.EMAIL.fullmatch, validators.ACCOUNT_ID.fullmatch
        domains, levels, accounts = self._domains, self._levels, self._accounts
        # A comment's mark would fail the checks of an address or an account anyway.
        check_comments = 0 not in (email_at, account_at)
        valid: list[StagedRow] = []
        for row in rows:
            number, cells = row
            email, account = cells.get(email_at, ""), cells.get(account_at, "")
            if has_dates:
                try:
                    period = self.dates.period(cells.get(from_at, ""), cells.get(to_at, ""))
                except Unsettled:
                    print(json.dumps([number, list(cells.items())]), file=waiting)
                    continue
            # Most rows need no mending, and take this much shorter way.
            if (
                isinstance(email, str) and isinstance(account, str)
                and period and plain.issuperset(cells)
                and len(email) <= validators.LONGEST_NAME and is_email(email)
                and email[0] not in "'/" and "#" not in email
                and (is_account(account) or (account := accounts.get(account, "")))
                and (domain := domains.get(cells.get(domain_at, "")))
                and (level := levels.get(cells.get(level_at, ""))) is not None
                and not (check_comments and self.odd_rows.is_commented(cells))
            ):  # fmt: skip
                valid.append((number, email, account, domain, *period, "{}", level, ""))
                continue
            valid += self._clean(row, self.staged + len(valid))
            if len(valid) >= _BATCH:
                self.staged += len(valid)
                yield valid
                valid = []
        self.staged += len(valid)
        yield valid

    def _clean(self, row: Row, staged: int) -> list[StagedRow]:
        number, cells = row
        given = {key: cells.get(index, "") for key, index in self._indexes}
        problems = self.odd_rows.problems(cells, given)
        if not problems and all(map(values.is_blank, given.values())):
            return []
        clean = {}
        for key in () if problems else self._keys_to_read(given):
            try:
                clean[key] = self._cleaners[key](given[key])
            except ValidationError as error:
                problems[key] = error.messages[0]
        start, end = clean.get("valid_from"), clean.get("valid_to")
        if start and end and end < start:
            problems["valid_to"] = DATES_OUT_OF_ORDER
        if not problems:
            accounts, levels = clean["aws_account_id"], clean.get("level", [("", "")])
            names = clean.get("email") or clean["group"]
            _check_size(staged + len(names) * len(accounts) * len(levels))
            try:
                pairs = row_levels.with_levels(accounts, levels)
            except ValidationError as error:
                problems["level"] = error.messages[0]
        if problems:
            self._reject(row, given, problems)
            return []
        if len(accounts) == len(levels) > 1 and len(pairs) > len(accounts):
            self.maybe_paired.append(number)
        if "group" in clean:
            return [
                (number, "", a, "", start, end, "{}", level, g) for g in names for a, level in pairs
            ]
        self._remember(given, clean)
        details = clean["domain"], start, end, clean.get("metadata", "{}")
        return [(number, email, a, *details, level, "") for email in names for a, level in pairs]

    def _keys_to_read(self, given: dict[str, Cell]) -> list[str]:
        """A row is a group's if it has no address. A group has no domain or metadata."""
        if "group" not in given:
            return self.keys
        has_group = not values.is_nothing(given["group"])
        if "email" not in given or (has_group and values.is_nothing(given["email"])):
            return [key for key in self.keys if key not in ("email", "domain", "metadata")]
        self.with_unread_group += has_group
        return [key for key in self.keys if key != "group"]

    def _remember(self, given: dict[str, Cell], clean: dict[str, Any]) -> None:
        """Open the short way to later rows with the same domain, level or account."""
        if len(self._domains) < _MOST_REMEMBERED and not values.is_nothing(given["domain"]):
            self._domains[given["domain"]] = clean["domain"]
        match clean.get("level"):
            case [("", level)] if len(self._levels) < _MOST_REMEMBERED:
                self._levels[given["level"]] = level
        match self.accounts.remembered.get(given["aws_account_id"]):
            case [(account_id, "")]:
                self._accounts[given["aws_account_id"]] = account_id

    def _reject(self, row: Row, given: dict[str, Cell], problems: dict[str, str]) -> None:
        if self.upload.domain and values.is_nothing(given["domain"]):
            given["domain"] = self.upload.domain
        # In the report, a date lacks the rows and the workbook that settled its meaning.
        for key in given.keys() & _DATES:
            with suppress(ValidationError):
                if moment := self._cleaners[key](given[key]):
                    given[key] = moment.astimezone(self.dates.zone).isoformat(" ")
        places = {key: self.table.place(row, key) for key in problems}
        self.rejects.add(row[0], self.table.sheet_name(row), given, problems, places)

    def _domain(self, cell: Cell) -> str:
        if self.upload.domain and values.is_nothing(cell):
            self.defaulted += 1
            return self.upload.domain
        return values.domain(cell)

    def _check_client(self, cell: Cell) -> None:
        if values.text(cell) not in ("", self.upload.client.name):
            raise ValidationError("This row was exported from another client")


def _check_size(mappings: int) -> None:
    if mappings > settings.UPLOAD_MAX_ROWS:
        raise SheetError(
            f"The sheet gives more mappings than the limit of {settings.UPLOAD_MAX_ROWS:,}. "
            "Split it into several files."
        )


def _row_from_json(line: str) -> Row:
    number, cells = json.loads(line)
    return number, {at: tuple(cell) if isinstance(cell, list) else cell for at, cell in cells}
