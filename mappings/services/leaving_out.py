"""Counts a sheet's hidden rows and statuses, and leaves out the rows that the upload says to."""

from collections import Counter
from functools import lru_cache

from common.sheets import values
from common.sheets.choosing import NeedsChoice
from common.sheets.formats.base import Cell, Row
from common.sheets.table import Table
from common.text import counted, some
from mappings.models import MappingUpload, status_key

_MOST_STATUSES = 50


class RowFilter:
    def __init__(self, upload: MappingUpload, table: Table) -> None:
        self.table, self.skip_hidden = table, upload.skip_hidden
        self.status_at = table.layout.columns.get("status")
        self.skipped_statuses = upload.skipped_statuses
        if self.skipped_statuses and self.status_at is None:
            raise NeedsChoice(
                "Rows cannot be left out by their status (skip_statuses), as no status column was "
                "found. Pick one (status_column).",
                table.outline,
            )
        self.left_out = 0
        # By sheet and number, as one row of a matrix arrives once for each of its marks.
        self.hidden: set[tuple[str, int]] = set()
        self.struck: set[tuple[str, int]] = set()
        self.hidden_columns: set[str] = set()
        self.statuses: Counter[str] = Counter()
        self._left_by_status: Counter[str] = Counter()
        self._status_of = lru_cache(1000)(_status_of)

    @property
    def hidden_count(self) -> int:
        """Hidden and struck-out rows, and the hidden columns that give rows, as a matrix's do."""
        return len(self.hidden) + len(self.struck) + len(self.hidden_columns)

    def kept(self, rows: list[Row]) -> list[Row]:
        kept = rows
        if self.status_at is not None:
            kept = [row for row in kept if self._keeps_status(row[1].get(self.status_at, ""))]
        if self.table.has_marked_rows:
            kept = [row for row in kept if self._keeps_marked(row)]
        self.left_out += len(rows) - len(kept)
        return kept

    def notices(self) -> list[str]:
        notices = []
        marked = [(len(self.hidden), "hidden row"), (len(self.struck), "struck-out row")]
        if rows := " and ".join(counted(count, noun) for count, noun in marked if count):
            notices.append(
                f"Left out, as you asked: {rows}."
                if self.skip_hidden
                else f"The sheet has {rows}. Hidden and struck-out rows are read like any other, "
                "unless you leave them out (skip_hidden)."
            )
        if columns := some(sorted(self.hidden_columns)):
            notices.append(
                f"Hidden columns were left out, as you asked: {columns}."
                if self.skip_hidden
                else f"These columns are hidden: {columns}. They are read like any other, unless "
                "you leave them out (skip_hidden)."
            )
        if self.status_at is None:
            return notices
        title = self.table.layout.title(self.status_at)
        if not self.skipped_statuses:
            found = f": {_tally(self.statuses)}" if self.statuses else ""
            notices.append(
                f"{title} looks like a status{found}. It was not read, so every row counts "
                "whatever its status, unless you leave some out (skip_statuses)."
            )
        if self._left_by_status:
            notices.append(f"Left out for their status in {title}: {_tally(self._left_by_status)}.")
        if unused := sorted(self.skipped_statuses - set(map(status_key, self._left_by_status))):
            notices.append(f"No row has the status {some([f'“{s}”' for s in unused])} in {title}.")
        return notices

    def _keeps_status(self, cell: Cell) -> bool:
        status, key = self._status_of(cell)
        if key and (status in self.statuses or len(self.statuses) < _MOST_STATUSES):
            self.statuses[status] += 1
        if key in self.skipped_statuses:
            self._left_by_status[status] += 1
            return False
        return True

    def _keeps_marked(self, row: Row) -> bool:
        if self.table.is_hidden(row):
            self.hidden.add((self.table.sheet_name(row), row[0]))
        elif self.table.is_struck(row):
            self.struck.add((self.table.sheet_name(row), row[0]))
        elif column := self.table.hidden_column(row):
            self.hidden_columns.add(column)
        else:
            return True
        return not self.skip_hidden


def _status_of(cell: Cell) -> tuple[str, str]:
    status = values.text(values.shown(cell))[:100]
    return status, status_key(status)


def _tally(statuses: Counter[str]) -> str:
    return some([f"{status} ({count:,})" for status, count in statuses.most_common()], 8)
