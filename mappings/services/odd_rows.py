"""Notices the rows whose cells are valid, but would be misread: commented out, or overflowing."""

import re
from collections.abc import Callable
from itertools import count, takewhile

from common.sheets import account_cells, values
from common.sheets.columns import MADE_UP, Layout
from common.sheets.formats.base import Cell, column_letters
from common.sheets.search import PART, SOURCE

Cells = dict[int, Cell]

# A spreadsheet's errors, such as #REF!, start with the same mark.
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A$)|//)")
_OVERFLOW = (
    "This row has cells past the last heading, up to column {}. If they continue a list, put it "
    "in one cell (in CSV, within quotation marks). Otherwise give each column a heading"
)


class OddRows:
    def __init__(self, layout: Layout, names_account: Callable[[Cell], bool]) -> None:
        self.columns = layout.columns
        self.known = {*layout.indexes, *self.columns.values(), SOURCE, PART}
        # The first value of each column that is empty in the rows that gave the layout.
        self.late: Cells = {}
        read = [index for index in self.columns.values() if index < MADE_UP]
        self.last = max([*layout.headings, *read]) if layout.headings else MADE_UP
        # If every row starts with the mark, as ticket numbers do, it marks no comment.
        first = layout.values(0)
        self.may_be_commented = not (first and all(map(_is_comment, first)))
        lists = {"aws_account_id": names_account, "email": values.looks_like_email}
        # Any word could be a level, so only a list that runs straight off the table is noticed.
        if self.columns.get("level") == self.last:
            lists["level"] = _is_one_word
        whole = [cells for _, cells in layout.sample if max(cells) <= self.last]
        # A column that holds the same kind of value in ordinary rows continues no list.
        self._lists = {
            key: continues
            for key, continues in lists.items()
            if key in self.columns
            and not any(continues(cells.get(self.columns[key] + 1, "")) for cells in whole)
        }

    @property
    def expected(self) -> set[int]:
        """The columns in which a value is no reason to look closer."""
        return {i for i in (*self.known, *self.late) if i <= self.last or i >= MADE_UP}

    def is_commented(self, cells: Cells) -> bool:
        return self.may_be_commented and _is_comment(cells.get(0, ""))

    def problems(self, cells: Cells, given: dict[str, Cell]) -> dict[str, str]:
        """By column key. What shows the problem is put into `given`, so the report keeps it."""
        if self.is_commented(cells):
            key = "email" if "email" in given else "group"
            if not _is_comment(given[key]):
                given[key] = f"# {values.shown(given[key])}"
            return {key: values.COMMENTED_OUT}
        odd = [i for i in cells if i < MADE_UP and (i > self.last or i not in self.known)]
        odd = [i for i in odd if not values.is_blank(cells[i])]
        for index in set(odd) - self.known:
            self.late.setdefault(index, cells[index])
        past = [index for index in odd if index > self.last]
        if not (past and (overflow := self._overflow(cells, past))):
            return {}
        key, rest = overflow
        given[key] = ", ".join(map(values.shown, [given[key], *rest]))
        return {key: _OVERFLOW.format(column_letters(max(past)))}

    def _overflow(self, cells: Cells, past: list[int]) -> tuple[str, list[Cell]] | None:
        """The column whose list has run on, and the rest of it. A margin's remark is no list."""
        for key, continues in self._lists.items():
            following = (cells.get(index, "") for index in count(self.columns[key] + 1))
            if rest := list(takewhile(continues, following)):
                return key, rest
        ids = [cells[i] for i in past if account_cells.ids_in(values.shown(cells[i])[:500])]
        return ("aws_account_id", ids) if ids else None


def _is_comment(cell: Cell) -> bool:
    return isinstance(cell, str) and _COMMENT.match(cell) is not None


def _is_one_word(cell: Cell) -> bool:
    return re.fullmatch(r"[\w+=.@-]+", values.shown(cell).strip()) is not None
