"""Finds the table in a workbook that has the wanted columns: one sheet, or one for each account."""

from collections.abc import Iterator, Mapping, Sequence

from django.conf import settings

from common.sheets.choosing import choose_parts, left_out_notices, outline_of
from common.sheets.columns import Column, Layout
from common.sheets.formats.base import Cell, Row, SheetError
from common.sheets.matrix import Matrix
from common.sheets.parts import Part
from common.sheets.search import PART, SOURCE, Access
from common.sheets.values import shown
from common.sheets.workbook import Workbook


class Table:
    """Flat rows, one for each person and account cell, whatever the layout of the sheets."""

    def __init__(self, workbook: Workbook, parts: list[Part]) -> None:
        self.workbook, self.parts = workbook, parts
        self.sheet = parts[0].search.sheet
        self.layout = parts[0].layout if len(parts) == 1 else _joined(parts)
        self.size = sum(part.size() for part in parts)
        self.outline = outline_of(workbook, parts)

    def batches(self) -> Iterator[list[Row]]:
        """The rows of data. `layout.notices` is complete after the last."""
        count = 0
        for at, part in enumerate(self.parts):
            for rows in part.flat_batches():
                count += len(rows)
                _check_size(count)
                yield rows if len(self.parts) == 1 else _moved(rows, part, at, self.layout)
            for notice in part.late_notices():
                if (notice := self._about(part, notice)) not in self.layout.notices:
                    self.layout.notices.append(notice)

    def place(self, row: Row, key: str) -> str:
        """The cell that a row's value came from, such as B7, or "" if it came from none."""
        cell, sheet = self._part_of(row).cell_name(row, key), self.sheet_name(row)
        return f"{sheet}!{cell}" if sheet else cell

    def sheet_name(self, row: Row) -> str:
        """The sheet that a row came from, if several are read. Otherwise ""."""
        return self._part_of(row).search.name if len(self.parts) > 1 else ""

    def unread(self) -> list[tuple[str, list[Cell]]]:
        """The title and first values of each column that is not read."""
        unread: dict[str, list[Cell]] = {}
        for part in self.parts:
            layout, used = part.layout, part.uses()
            for index in layout.indexes:
                if index not in used:
                    unread.setdefault(layout.title(index), []).extend(layout.values(index))
        return list(unread.items())

    @property
    def has_marked_rows(self) -> bool:
        """Whether any row so far may be hidden or struck out. Quicker than asking for each."""
        remarks = [part.search.remarks for part in self.parts]
        return any(each.hidden or each.struck or each.hidden_columns for each in remarks)

    @property
    def swallowing(self) -> set[int]:
        """The rows so far in which stray quotation marks seem to hide further rows."""
        return {number for part in self.parts for number in part.search.remarks.swallowing}

    def is_hidden(self, row: Row) -> bool:
        return row[0] in self._part_of(row).search.remarks.hidden

    def hidden_column(self, row: Row) -> str:
        """The title of the hidden column whose mark gave the row, or ""."""
        part = self._part_of(row)
        own = part.own_column(row)
        if own is None or own not in part.search.remarks.hidden_columns:
            return ""
        return part.layout.title(own)

    def is_struck(self, row: Row) -> bool:
        return self._part_of(row).is_struck(row)

    def _part_of(self, row: Row) -> Part:
        return self.parts[int(shown(row[1].get(PART, "0")))]

    def _about(self, part: Part, notice: str) -> str:
        return f"Sheet “{part.search.name}”: {notice}" if len(self.parts) > 1 else notice


def find_table(
    workbook: Workbook,
    wanted: Sequence[Column],
    sheet: str,
    chosen: Mapping[str, str],
    access: Access | None = None,
) -> Table:
    """`chosen` holds the user's picks by column key."""
    read = choose_parts(workbook, wanted, sheet, chosen, access)
    if access and len(read) > 1:
        access.review_together([part.layout for part in read])
    for part in read:
        part.settle_titles()
    table = Table(workbook, read)
    if not sheet:
        table.layout.notices[:0] = left_out_notices(workbook, read)
    if not any(isinstance(part, Matrix) for part in read):
        _check_size(table.size)
    return table


def _joined(parts: list[Part]) -> Layout:
    """One layout for several sheets, whose columns may be in different places."""
    joined = Layout(None, [], 0)
    for at, part in enumerate(parts):
        for key, index in part.layout.columns.items():
            if key not in joined.columns:
                joined.make_up(key, PART + 1 + len(joined.columns), part.layout.title(index))
        joined.sample += _moved(part.layout.sample, part, at, joined)
        joined.notices += [each for each in part.layout.notices if each not in joined.notices]
    return joined


def _moved(rows: list[Row], part: Part, at: int, joined: Layout) -> list[Row]:
    places = {index: joined.columns[key] for key, index in part.layout.columns.items()}
    places[SOURCE] = SOURCE
    return [
        (number, {new: cells[old] for old, new in places.items() if old in cells} | {PART: str(at)})
        for number, cells in rows
    ]


def _check_size(rows: int) -> None:
    if rows > settings.UPLOAD_MAX_ROWS:
        raise SheetError(
            f"The sheet has more rows than the limit of {settings.UPLOAD_MAX_ROWS:,}. "
            "Split it into several files."
        )
