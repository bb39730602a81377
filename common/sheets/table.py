"""Finds the one table in a workbook that has the wanted columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.conf import settings

from common.sheets.columns import Column, Layout, find_layout
from common.sheets.formats.base import Cell, Row, SheetError, column_letters
from common.sheets.values import shown
from common.sheets.workbook import Workbook

HEAD_ROWS = 200
HEAD_COLUMNS = 256
MOST_SHEETS = 100


class NeedsChoice(SheetError):
    """Picking a sheet or a column would mend this. `outline` holds what there is to pick."""

    def __init__(self, message: str, outline: dict[str, Any]) -> None:
        super().__init__(message)
        self.outline = outline


@dataclass
class Table:
    workbook: Workbook
    sheet: int
    layout: Layout
    size: int
    outline: dict[str, Any]

    def batches(self) -> Iterator[list[Row]]:
        """The rows of data. A header that is repeated further down is left out."""
        first, headings = self.layout.sample[0][0], self.layout.headings
        count = 0
        for batch in self.workbook.batches(self.sheet):
            rows = [row for row in batch if row[0] >= first and row[1] != headings]
            count += len(rows)
            _check_size(count)
            yield rows

    def place(self, row: Row, key: str) -> str:
        """The cell that a row's value came from, such as B7, or "" if it came from none."""
        index = self.layout.columns.get(key)
        return "" if index is None else f"{column_letters(index)}{row[0]}"

    def sheet_name(self, row: Row) -> str:
        """The sheet that a row came from, if several are read. Otherwise ""."""
        return ""

    def unread(self) -> list[tuple[str, list[Cell]]]:
        """The title and first values of each column that is not read."""
        layout = self.layout
        unread = [index for index in layout.indexes if index not in layout.columns.values()]
        return [(layout.title(index), layout.values(index)) for index in unread]


def find_table(
    workbook: Workbook, wanted: Sequence[Column], sheet: str, chosen: Mapping[str, str]
) -> Table:
    names = [name for name, _ in workbook.sheets]
    layouts = {
        index: find_layout(head, wanted, chosen)
        for index in _sheets_to_try(workbook, sheet)
        if (head := _head(workbook, index))
    }
    if not layouts:
        raise NeedsChoice(_why_empty(workbook, sheet), _outline(workbook))
    complete = [i for i, layout in layouts.items() if layout.sample and not layout.missing]
    if len(complete) > 1:
        raise NeedsChoice(
            f"Several sheets could be the one to read: {_quoted([names[i] for i in complete])}. "
            "Pick one (sheet).",
            _outline(workbook),
        )
    index = complete[0] if complete else min(layouts, key=lambda i: len(layouts[i].missing))
    layout = layouts[index]
    outline = _outline(workbook, index, layout)
    if problems := layout.doubts + layout.missing:
        found = ", ".join(map(layout.title, layout.indexes[:15]))
        has = f" The sheet has {found}." if layout.missing else ""
        raise NeedsChoice(" ".join(problems) + has, outline)
    if not layout.sample:
        raise NeedsChoice("The sheet is empty below its headings.", outline)
    if not sheet and len(names) > 1:
        others = _quoted([name for name in names if name != names[index]])
        layout.notices.insert(0, f"Only the sheet “{names[index]}” was read, not {others}.")
    size = max(workbook.count(index) - layout.rows_above, len(layout.sample))
    _check_size(size)
    return Table(workbook, index, layout, size, outline)


def _sheets_to_try(workbook: Workbook, sheet: str) -> list[int]:
    names = [name for name, _ in workbook.sheets]
    if not sheet or names == [""]:
        visible = [index for index, (_, hidden) in enumerate(workbook.sheets) if not hidden]
        if len(visible) <= MOST_SHEETS:
            return visible
        message = f"The file has over {MOST_SHEETS} sheets. Pick the one to read (sheet)."
        raise NeedsChoice(message, _outline(workbook))
    for index, name in enumerate(names):
        if name.strip().casefold() == sheet.strip().casefold():
            return [index]
    message = f"There is no sheet named “{sheet}”. The file has {_quoted(names)}."
    raise NeedsChoice(message, _outline(workbook))


def _head(workbook: Workbook, sheet: int) -> list[Row]:
    rows = (
        (number, {i: cell for i, cell in cells.items() if i < HEAD_COLUMNS and shown(cell).strip()})
        for batch in workbook.batches(sheet, HEAD_ROWS)
        for number, cells in batch
    )
    return [row for row in rows if row[1]]


def _why_empty(workbook: Workbook, sheet: str) -> str:
    if sheet:
        return f"The sheet “{sheet}” is empty."
    if hidden := [name for name, is_hidden in workbook.sheets if is_hidden]:
        return f"The visible sheets are empty. To read {_quoted(hidden)} (hidden), pick it (sheet)."
    return "The file is empty."


def _check_size(rows: int) -> None:
    if rows > settings.UPLOAD_MAX_ROWS:
        raise SheetError(
            f"The sheet has more rows than the limit of {settings.UPLOAD_MAX_ROWS:,}. "
            "Split it into several files."
        )


def _outline(workbook: Workbook, sheet: int = 0, layout: Layout | None = None) -> dict[str, Any]:
    """What was read and what else could be, for showing to the user."""
    sheets = [{"name": name[:255], "hidden": hidden} for name, hidden in workbook.sheets[:1000]]
    if layout is None:
        return {"sheets": sheets, "sheet": None, "header_row": None, "columns": []}
    keys = {index: key for key, index in layout.columns.items()}
    columns = [
        {
            "letter": column_letters(index),
            "heading": layout.heading(index),
            "example": next((shown(cell)[:60] for cell in layout.values(index)), ""),
            "used_for": keys.get(index),
        }
        for index in layout.indexes
    ]
    return {
        "sheets": sheets,
        "sheet": workbook.sheets[sheet][0][:255],
        "header_row": layout.header[0] if layout.header else None,
        "columns": columns,
    }


def _quoted(names: list[str]) -> str:
    return ", ".join(f"“{name[:80]}”" for name in names[:10]) + ("…" if len(names) > 10 else "")
