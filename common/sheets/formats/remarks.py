"""What a sheet says about its rows besides their values."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from common.sheets.formats.base import Row, column_letters

_MOST_OF_A_KIND = 3


@dataclass
class Remarks:
    """Rows go by the sheet's own numbers, and columns are counted from 0."""

    # Rows that are hidden, filtered out, folded away or of no height.
    hidden: set[int] = field(default_factory=set)
    # By row, the columns whose text is struck out.
    struck: dict[int, list[int]] = field(default_factory=dict)
    # By row, the first and last column of each cell that is merged across.
    merged_across: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    # Rows with a cell that seems to hold further rows, between stray quotation marks.
    swallowing: set[int] = field(default_factory=set)
    # Sentences for the preview.
    notices: list[str] = field(default_factory=list)
    hidden_columns: set[int] = field(default_factory=set)
    _counts: Counter[str] = field(default_factory=Counter)

    def tell(self, kind: str, notice: str) -> None:
        """Add a notice of which a sheet may give rise to thousands. `kind` is a plural."""
        self._counts[kind] += 1
        if self._counts[kind] <= _MOST_OF_A_KIND:
            self.notices.append(notice)
        elif self._counts[kind] == _MOST_OF_A_KIND + 1:
            self.notices.append(f"There are more {kind} further down.")

    def strike(self, number: int, column: int, runs: set[bool]) -> None:
        """Note a cell, given whether each run of its text is struck out."""
        if runs == {True}:
            self.struck.setdefault(number, []).append(column)
        elif True in runs:
            self.tell(
                "partly struck-out cells",
                f"Part of the text in {column_letters(column)}{number} is struck out, but the "
                "cell was read whole. Delete that part if it no longer counts.",
            )

    def spread(self, row: Row) -> Row:
        """The row, with each cell that is merged across repeated in the columns that it spans."""
        number, cells = row
        for first, last in self.merged_across.get(number, ()):
            if first in cells:
                cells = cells | dict.fromkeys(range(first, last + 1), cells[first])
        return number, cells

    def take(self) -> tuple[Any, ...]:
        """Remove everything, and return it as arguments for `add` that can cross a pipe."""
        taken = self.hidden, self.struck, self.merged_across, self.swallowing, self.notices
        self.hidden, self.struck, self.merged_across = set(), {}, {}
        self.swallowing, self.notices = set(), []
        columns, self.hidden_columns = self.hidden_columns, set()
        return *taken, columns

    def add(
        self,
        hidden: set[int],
        struck: dict[int, list[int]],
        merged_across: dict[int, list[tuple[int, int]]],
        swallowing: set[int],
        notices: list[str],
        hidden_columns: set[int],
    ) -> None:
        self.hidden_columns |= hidden_columns
        self.hidden |= hidden
        self.struck |= struck
        self.merged_across |= merged_across
        self.swallowing |= swallowing
        self.notices += [notice for notice in notices if notice not in self.notices]
