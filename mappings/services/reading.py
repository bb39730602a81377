"""Turns a sheet's rows into valid mappings, and says what is wrong with the rest."""

import json
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Any

from django.core.exceptions import ValidationError

from accounts.models import AwsAccount
from common import validators
from common.sheets import values
from common.sheets.formats.base import Cell
from common.sheets.rejects import Rejects
from common.sheets.table import Table
from common.sheets.zeros import AccountIdReader
from common.text import counted
from mappings.models import DATES_OUT_OF_ORDER, MappingUpload, UserMapping
from mappings.services.columns import OPTIONAL
from mappings.services.columns import find_mappings as find_mappings
from mappings.services.mappings import CLIENT_HEADING, WIDTHS
from mappings.services.staging import StagedRow

_WIDTHS = {**WIDTHS, CLIENT_HEADING: 30}


def _looks_like_date(cell: Cell) -> bool:
    return re.match(r"\d{1,4}([-./])\d{1,2}\1\d{2,4}\b", values.shown(cell)) is not None


class MappingReader:
    def __init__(self, upload: MappingUpload, table: Table) -> None:
        self.upload, self.table = upload, table
        self.columns = table.layout.columns
        self.zone = upload.client.zone
        self.keys = [key for key in _WIDTHS if key in self.columns or key == "domain"]
        self.rejects = Rejects({key: _WIDTHS[key] for key in self.keys})
        self.defaulted = 0
        self.account_ids = AccountIdReader(upload.restore_zeros, self._is_known)
        registered = AwsAccount.objects.filter(client=upload.client_id)
        self._known = dict.fromkeys(registered.values_list("account_id", flat=True), True)
        self._cleaners: dict[str, Callable[[Cell], Any]] = {
            "email": values.email,
            "aws_account_id": self.account_ids.read,
            "domain": values.domain,
            "valid_from": lambda cell: _utc(values.moment(cell, self.zone)),
            "valid_to": lambda cell: _utc(values.moment(cell, self.zone, end_of_day=True)),
            CLIENT_HEADING: self._check_client,
            "metadata": lambda cell: json.dumps(values.json_object(cell)),
        }

    def batches(self) -> Iterator[list[StagedRow]]:
        """The valid rows. The others go to `rejects`."""
        email_at, account_at = self.columns["email"], self.columns["aws_account_id"]
        domain_at = self.columns.get("domain", -1)
        extras = {self.columns[each.key] for each in OPTIONAL if each.key in self.columns}
        is_email, is_account = validators.EMAIL.fullmatch, validators.ACCOUNT_ID.fullmatch
        is_domain, default_domain = validators.DOMAIN.fullmatch, self.upload.domain
        for batch in self.table.batches():
            valid: list[StagedRow] = []
            for number, cells in batch:
                email, account = cells.get(email_at, ""), cells.get(account_at, "")
                domain = cells.get(domain_at, "") if domain_at >= 0 else default_domain
                # Most rows need no mending, and take this much shorter way.
                if (
                    isinstance(email, str) and isinstance(account, str) and isinstance(domain, str)
                    and len(email) + len(domain) <= validators.LONGEST_NAME
                    and is_email(email) and email[0] != "'"
                    and is_account(account) and is_domain(domain)
                    and extras.isdisjoint(cells)
                ):  # fmt: skip
                    valid.append((number, email, account, domain, None, None, "{}"))
                elif row := self._clean(number, cells):
                    valid.append(row)
            yield valid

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
        layout = self.table.layout
        unread = [index for index in layout.indexes if index not in self.columns.values()]
        if dated := [i for i in unread if any(map(_looks_like_date, layout.values(i)[:5]))]:
            notices.append(
                "These columns hold dates but were not read: "
                f"{', '.join(map(layout.title, dated[:5]))}. "
                "If they say when access starts or ends, pick them "
                "(valid_from_column, valid_to_column)."
            )
        return notices + self.rejects.notices()

    def _clean(self, number: int, cells: dict[int, Cell]) -> StagedRow | None:
        given = {key: cells.get(self.columns.get(key, -1), "") for key in self.keys}
        if all(map(values.is_blank, given.values())):
            return None
        if self.upload.domain and values.is_blank(given["domain"]):
            given["domain"] = self.upload.domain
            self.defaulted += 1
        clean, problems = {}, {}
        for key, cell in given.items():
            try:
                clean[key] = self._cleaners[key](cell)
            except ValidationError as error:
                problems[key] = error.messages[0]
        start, end = clean.get("valid_from"), clean.get("valid_to")
        if start and end and end < start:
            problems["valid_to"] = DATES_OUT_OF_ORDER
        if problems:
            self.rejects.add(number, given, problems, self.table.layout)
            return None
        metadata = clean.get("metadata", "{}")
        return (
            number,
            clean["email"],
            clean["aws_account_id"],
            clean["domain"],
            start,
            end,
            metadata,
        )

    def _check_client(self, cell: Cell) -> None:
        if values.text(cell) not in ("", self.upload.client.name):
            raise ValidationError("This row was exported from another client")

    def _is_known(self, account_id: str) -> bool:
        if account_id not in self._known:
            mappings = UserMapping.objects.live().filter(client=self.upload.client_id)
            self._known[account_id] = mappings.filter(aws_account_id=account_id).exists()
        return self._known[account_id]


def _utc(moment: datetime | None) -> datetime | None:
    return moment.astimezone(UTC) if moment else None
