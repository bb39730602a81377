"""Finds where a sheet's table starts, and which column holds what."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from common.sheets.formats.base import Cell, Row, column_index, column_letters
from common.sheets.values import shown

# Chosen for an optional column, it means "read none".
NO_COLUMN = "-"


@dataclass(frozen=True)
class Column:
    key: str
    label: str
    # Matched against a whole heading, in lower case without spaces, accents or punctuation.
    name: str
    # Matched against any part of a heading. Counts only if the values below look right.
    hint: str = ""
    looks_right: Callable[[Cell], bool] | None = None
    required: bool = False
    # The option with which the user picks this column.
    option: str = ""
    other_remedy: str = ""
    # Whether its heading helps to find the header, though its values cannot be recognised.
    is_landmark: bool = False
    # Whether other things look like this one, as a phone number looks like an account ID.
    has_lookalikes: bool = False

    def optional(self) -> Self:
        return replace(self, required=False)

    def named(self, name: str, key: str) -> Self:
        return replace(self, name=name, key=key)

    def is_named(self, heading: Cell) -> bool:
        return re.fullmatch(self.name, _squash(heading)) is not None

    def is_hinted(self, heading: Cell) -> bool:
        return self.is_named(heading) or bool(self.hint and re.search(self.hint, _squash(heading)))

    def fits(self, cell: Cell) -> bool:
        return self.looks_right is not None and self.looks_right(cell)


@dataclass
class Layout:
    header: Row | None
    sample: list[Row]
    rows_above: int
    columns: dict[str, int] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def headings(self) -> dict[int, Cell]:
        return self.header[1] if self.header else {}

    @property
    def indexes(self) -> list[int]:
        """The columns that hold anything."""
        return sorted({*self.headings, *(index for _, cells in self.sample for index in cells)})

    def heading(self, index: int) -> str:
        return " ".join(shown(self.headings.get(index, "")).split())[:80]

    def title(self, index: int) -> str:
        letters, heading = column_letters(index), self.heading(index)
        return f"“{heading}” (column {letters})" if heading else f"column {letters}"

    def values(self, index: int) -> list[Cell]:
        return [cells[index] for _, cells in self.sample if index in cells]


def find_layout(head: list[Row], wanted: Sequence[Column], chosen: Mapping[str, str]) -> Layout:
    """Work from a sheet's first rows. `chosen` holds the user's picks by column key."""
    header_at, data_at = _start(head, wanted, chosen)
    layout = Layout(None if header_at is None else head[header_at], head[data_at:], data_at)
    for column in wanted:
        if choice := chosen.get(column.key):
            _take_chosen(layout, column, choice)
    unchosen = [column for column in wanted if not chosen.get(column.key)]
    unnamed = [column for column in unchosen if not _take_by_heading(layout, column)]
    understood = any(column.required and column not in unnamed for column in unchosen)
    for column in unnamed:
        if column.required:
            _take_by_content(layout, column, may_guess=not (understood and column.has_lookalikes))
    if skipped := data_at if header_at is None else header_at:
        layout.notices.append(
            f"The table starts at row {head[skipped][0]}. What is above it was not read."
        )
    return layout


def _start(
    head: list[Row], wanted: Sequence[Column], chosen: Mapping[str, str]
) -> tuple[int | None, int]:
    """The positions in `head` of the header, if there is one, and of the first row of data."""
    picks = {_squash(choice) for choice in chosen.values()} - {""}

    def data_in(cells: dict[int, Cell]) -> int:
        return sum(any(map(column.fits, cells.values())) for column in wanted)

    def headings_in(cells: dict[int, Cell]) -> int:
        words = [cell for cell in cells.values() if not any(c.fits(cell) for c in wanted)]
        columns = sum(
            any(map(column.is_hinted, words))
            for column in wanted
            if column.looks_right or column.is_landmark
        )
        return min(len(words), max(columns, sum(_squash(word) in picks for word in words)))

    enough = min(2, sum(column.looks_right is not None for column in wanted))
    first_data = next((at for at, row in enumerate(head) if data_in(row[1]) >= enough), len(head))
    scores = [headings_in(cells) for _, cells in head]
    # Look for the header above the first row of data, and only then further down.
    for limit in (first_data, len(head)):
        if (best := max(scores[:limit], default=0)) >= 2:
            at = scores.index(best)
            if at < first_data or not all(data_in(cells) for _, cells in head[first_data:at]):
                return at, at + 1
    if first_data == len(head):
        return (0, 1) if head and not data_in(head[0][1]) else (None, 0)
    while first_data and len(head[first_data - 1][1]) > 1 and data_in(head[first_data - 1][1]):
        first_data -= 1
    has_header = first_data and len(head[first_data - 1][1]) >= min(2, len(head[first_data][1]))
    return first_data - 1 if has_header else None, first_data


def _take_chosen(layout: Layout, column: Column, choice: str) -> None:
    if (choice := choice.strip()) == NO_COLUMN and not column.required:
        return
    found = [i for i in layout.headings if layout.heading(i).casefold() == choice.casefold()]
    if not found and _squash(choice):
        found = [i for i, heading in layout.headings.items() if _squash(heading) == _squash(choice)]
    if not found and re.fullmatch("[A-Za-z]{1,3}", choice):
        found = [column_index(choice)]
    elif not found and re.fullmatch("[0-9]{1,5}", choice):
        found = [int(choice) - 1]
    found = [index for index in found if index in layout.indexes]
    if not found:
        layout.missing.append(f"There is no column “{choice}” to read the {column.label} from.")
    elif found[0] in layout.columns.values():
        layout.doubts.append(f"{layout.title(found[0])} was chosen for two different things.")
    else:
        _take_one(layout, column, found)


def _take_by_heading(layout: Layout, column: Column) -> bool:
    free = {i: cell for i, cell in layout.headings.items() if i not in layout.columns.values()}
    hinted = [index for index, heading in free.items() if column.is_hinted(heading)]
    named = [index for index in hinted if column.is_named(free[index])]
    fitting = [index for index in hinted if _share_fitting(layout, column, index) > 0]
    # A column with the exact heading is never skipped silently. If only another column's values
    # look right, both are kept, and the user is asked to pick.
    found = fitting if set(fitting) & set(named) else sorted({*fitting, *named})
    if len(found) == 1 and not named:
        # "Manager email" is no more likely than a "User" column that holds addresses.
        found = sorted({*found, *_fitting(layout, column)})
        if len(found) == 1:
            layout.notices.append(f"The {column.label} was read from {layout.title(found[0])}.")
    if found:
        _take_one(layout, column, found)
    return bool(found)


def _fitting(layout: Layout, column: Column, share: float = 0.5) -> list[int]:
    free = [index for index in layout.indexes if index not in layout.columns.values()]
    return [index for index in free if _share_fitting(layout, column, index) >= share]


def _take_by_content(layout: Layout, column: Column, may_guess: bool) -> None:
    found = _fitting(layout, column) if may_guess else []
    if not found and layout.header is None:
        found = _fitting(layout, column, share=0.001)
    if not found:
        layout.missing.append(
            f"No {column.label} column was found. Add one headed “{column.key}”, or pick one "
            f"({column.option}).{column.other_remedy}"
        )
        return
    _take_one(layout, column, found)
    if len(found) == 1:
        layout.notices.append(
            f"The {column.label} was read from {layout.title(found[0])}, going by its values."
        )


def _take_one(layout: Layout, column: Column, found: list[int]) -> None:
    if len(found) == 1:
        layout.columns[column.key] = found[0]
        return
    remedy = f"Pick one ({column.option})." if column.option else "Remove or rename the others."
    titles = ", ".join(map(layout.title, found[:10]))
    layout.doubts.append(f"Several columns could hold the {column.label}: {titles}. {remedy}")


def _share_fitting(layout: Layout, column: Column, index: int) -> float:
    values = layout.values(index)
    return sum(map(column.fits, values)) / len(values) if values else 0


def _squash(heading: Cell) -> str:
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=.)\(.*\)", "", shown(heading)[:100]))
    return "".join(filter(str.isalnum, letters)).casefold()
