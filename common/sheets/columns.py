"""What a wanted column looks like, and what was found in a sheet."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Self

from common.sheets.formats.base import Cell, Row, column_letters
from common.sheets.values import shown

# Chosen for an optional column, it means "read none".
NO_COLUMN = "-"
# Columns from this index on are in no sheet. They hold what a heading, title or sheet name gave.
MADE_UP = 1 << 20
# Stands between the two parts of a heading that takes two rows.
ABOVE = " \u203a "

_WITHOUT_STROKES = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ð": "d", "þ": "th"})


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
    # Matched against any part of a heading. Such a column holds something else, as "Manager
    # email" does, and is read only if it is picked.
    other: str = ""
    # Matched against any part of a heading. Such a column gives way to any other that fits.
    second_best: str = ""
    # Whether it changes nothing unless the user asks, so that the first of several will do.
    is_advisory: bool = False

    def optional(self) -> Self:
        return replace(self, required=False)

    def named(self, name: str, key: str) -> Self:
        return replace(self, name=name, key=key)

    def is_named(self, heading: Cell) -> bool:
        return any(re.fullmatch(self.name, each) for each in spellings(heading))

    def is_hinted(self, heading: Cell) -> bool:
        return self.is_named(heading) or _has(self.hint, heading)

    def is_other(self, heading: Cell) -> bool:
        return _has(self.other, heading)

    def is_second_best(self, heading: Cell) -> bool:
        return _has(self.second_best, heading)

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
    # By key, what to say about each required column that was not found.
    lacking: dict[str, str] = field(default_factory=dict)
    # The rows that the header was made from, as the sheet has them.
    header_rows: list[Row] = field(default_factory=list)
    made_up_titles: dict[int, str] = field(default_factory=dict)
    # By key, the columns among which the user is asked to pick, and the doubt that asks.
    rivals: dict[str, list[int]] = field(default_factory=dict)
    _questions: dict[str, str] = field(default_factory=dict)
    # Each turns a row into the rows that it stands for, and fills their made-up columns.
    rewrites: list[Callable[[Row], list[Row]]] = field(default_factory=list)
    # The key of each column that `rewrites` read.
    also_read: dict[int, str] = field(default_factory=dict)

    @property
    def problems(self) -> list[str]:
        return [*self.doubts, *self.missing, *self.lacking.values()]

    @property
    def headings(self) -> dict[int, Cell]:
        return self.header[1] if self.header else {}

    @cached_property
    def indexes(self) -> list[int]:
        """The columns that hold anything."""
        return sorted({*self.headings, *(index for _, cells in self.sample for index in cells)})

    @property
    def free(self) -> list[int]:
        """The columns that hold anything and are not read."""
        read = {*self.columns.values(), *self.also_read}
        return [index for index in self.indexes if index not in read]

    def heading(self, index: int) -> str:
        return " ".join(shown(self.headings.get(index, "")).split())[:80]

    def title(self, index: int) -> str:
        if index in self.made_up_titles:
            return self.made_up_titles[index]
        letters, heading = column_letters(index), self.heading(index)
        return f"“{heading}” (column {letters})" if heading else f"column {letters}"

    def values(self, index: int) -> list[Cell]:
        return [cells[index] for _, cells in self.sample if index in cells]

    def share(self, index: int, test: Callable[[Cell], bool]) -> float:
        """How many of a column's first values pass the test, from 0 to 1."""
        counts = Counter(self.values(index))
        return sum(n for cell, n in counts.items() if test(cell)) / counts.total() if counts else 0

    def take(self, column: Column, found: list[int]) -> None:
        """Read the column that was found, or ask the user which of several."""
        self.lacking.pop(column.key, None)
        if len(found) == 1:
            self.columns[column.key] = found[0]
            return
        remedy = f"Pick one ({column.option})." if column.option else "Remove or rename the others."
        titles = ", ".join(map(self.title, found[:10]))
        self.doubts.append(f"Several columns could hold the {column.label}: {titles}. {remedy}")
        self.rivals[column.key], self._questions[column.key] = found, self.doubts[-1]

    def settle(self, key: str) -> None:
        """Stop asking which of several columns to read."""
        if self.rivals.pop(key, None):
            self.doubts.remove(self._questions.pop(key))

    def lack(self, column: Column) -> None:
        self.columns.pop(column.key, None)
        self.lacking[column.key] = (
            f"No {column.label} column was found. Add one headed “{column.key}”, or pick one "
            f"({column.option}).{column.other_remedy}"
        )

    def make_up(self, key: str, index: int, title: str) -> None:
        self.columns[key] = index
        self.made_up_titles[index] = title


def squash(heading: Cell) -> str:
    """The heading in lower case, without spaces, accents, punctuation or a remark in brackets."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=.)\(.*\)", "", shown(heading)[:100]))
    return "".join(filter(str.isalnum, letters)).casefold().translate(_WITHOUT_STROKES)


@lru_cache(maxsize=4096)
def _spellings(heading: str) -> tuple[str, ...]:
    if re.search(r"\S@\S|[0-9]{9}", heading):
        return ()
    return squash(heading), squash(heading.rpartition(ABOVE)[2])


def spellings(heading: Cell) -> tuple[str, ...]:
    """The squashed heading, and its lower row alone. An address or an ID is no heading."""
    return _spellings(shown(heading)[:100])


def _has(pattern: str, heading: Cell) -> bool:
    return bool(pattern) and any(re.search(pattern, each) for each in spellings(heading)[:1])
