"""One sheet's share of a table, and what is searched for in it."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from common.sheets.columns import MADE_UP, Column, Layout, squash
from common.sheets.formats.base import Cell, Row, column_letters
from common.sheets.formats.remarks import Remarks
from common.sheets.headers import find_header
from common.sheets.picking import pick_columns
from common.sheets.values import shown
from common.sheets.workbook import Workbook

HEAD_ROWS = 200
HEAD_COLUMNS = 256
# The made-up columns: what a heading, title or sheet name gave, and where the sheet has that.
GIVEN, GIVEN_LEVEL, SOURCE, PART = range(MADE_UP, MADE_UP + 4)

_TOTAL = re.compile(
    "(grand|sub)?(totals?|totale?s?|totaux|totaal|totalt|sum|summe|summa|suma|somme|soma|count"
    "|gesamt(summe|ergebnis)?|anzahl|aantal|antal|antall|razem|ialt|yhteensa)"
    "(general|users?|people|accounts?|access)?[0-9]*"
)
_DECORATED = re.compile(r"[-=*_~\[]{2}.*|\[.*\]|.*:", re.DOTALL)
_MOST_TITLES_LISTED = 5


@dataclass(frozen=True)
class Access:
    """Given for a table of who has access where, which may also be a matrix or in sections."""

    person: Column
    group: Column
    account: Column
    level: Column
    # Whether a cell is the name of an account, as opposed to its ID.
    is_account_name: Callable[[Cell], bool]
    # Corrects the columns that were picked, by comparing them with each other.
    review: Callable[[Layout], None]
    # Makes several sheets that are read together agree on what is read.
    review_together: Callable[[list[Layout]], None]

    def names_account(self, cell: Cell) -> bool:
        return self.account.fits(cell) or self.is_account_name(cell)


@dataclass
class Search:
    """The search for a table in one sheet."""

    workbook: Workbook
    sheet: int
    wanted: Sequence[Column]
    chosen: Mapping[str, str]
    access: Access | None

    def __post_init__(self) -> None:
        rows = [row for batch in self.workbook.batches(self.sheet, HEAD_ROWS) for row in batch]
        self.is_whole = len(rows) < HEAD_ROWS
        self.wide_head = _keep(rows, lambda _, cell: bool(shown(cell).strip()))
        self.head = _keep(self.wide_head, lambda index, _: index < HEAD_COLUMNS)

    @property
    def name(self) -> str:
        return self.workbook.sheets[self.sheet][0]

    @property
    def remarks(self) -> Remarks:
        return self.workbook.remarks[self.sheet]

    def without(self, column: Column) -> list[Column]:
        return [each for each in self.wanted if each.key != column.key]

    def layout_in(self, head: list[Row], wanted: Sequence[Column]) -> Layout:
        layout = find_header(head, wanted, self.chosen, self.remarks)
        self.pick(layout, wanted)
        return layout

    def pick(self, layout: Layout, wanted: Sequence[Column]) -> None:
        pick_columns(layout, wanted, self.chosen)
        if self.access:
            self.access.review(layout)


class Part:
    """A plain table: each row is read as it stands, except repeated headers and titles."""

    # The account that the sheet's name or first title gives, if the rows give none.
    account = ""

    def __init__(self, search: Search, layout: Layout) -> None:
        self.search, self.layout = search, layout
        self.header_cells = [cells for _, cells in layout.header_rows]
        self.titles: list[str] = []
        self.title_count = 0

    def size(self) -> int:
        count = self.search.workbook.count(self.search.sheet)
        return max(count - self.layout.rows_above, len(self.layout.sample))

    def uses(self) -> dict[int, str]:
        """The key of each of the sheet's columns that is read."""
        return {index: key for key, index in self.layout.columns.items() if index < MADE_UP}

    def batches(self) -> Iterator[list[Row]]:
        first, headers = self.layout.sample[0][0], self.header_cells
        last = first - 1
        for batch in self.search.workbook.batches(self.search.sheet):
            rows = [row for row in batch if row[0] >= first and row[1] not in headers]
            if self.search.access and any(len(cells) == 1 for _, cells in rows):
                numbers = {last, *(number for number, _ in batch)}
                rows = [row for row in rows if not self.skips(row, row[0] - 1 not in numbers)]
            last = batch[-1][0]
            yield rows

    def cell_name(self, row: Row, key: str) -> str:
        index = self.layout.columns.get(key)
        if index is None:
            return ""
        return f"{column_letters(index)}{row[0]}" if index < MADE_UP else shown(row[1][SOURCE])

    def is_struck(self, row: Row) -> bool:
        struck = self.search.remarks.struck.get(row[0], ())
        return any(index in struck for index in self.layout.columns.values())

    def late_notices(self) -> list[str]:
        """What is known only once every row has been read."""
        notices = list(self.search.remarks.notices)
        if self.titles:
            more = self.title_count - len(self.titles)
            listed = ", ".join(self.titles) + (f" and {more:,} more" if more else "")
            notices.append(f"Taken for titles or totals, and not read: {listed}.")
        return notices

    def skips(self, row: Row, follows_gap: bool) -> bool:
        """Whether the row is a section's title or a total. If so, it is noted for the preview."""
        if not self._may_be_title(row):
            return False
        number, cells = row
        text = shown(*cells.values()).strip()
        # A lone word may as well be a row that is not filled in, which must stay an error.
        stands_out = follows_gap or self._has_sections or _DECORATED.fullmatch(text)
        is_title = number in self.search.remarks.merged_across or (
            stands_out and len(self.layout.indexes) > 1 and self.layout.indexes[0] in cells
        )
        if not (is_title or is_total(text)):
            return False
        self.note_title(number, text)
        return True

    def note_title(self, number: int, text: str) -> None:
        self.title_count += 1
        if len(self.titles) < _MOST_TITLES_LISTED:
            self.titles.append(f"“{text[:60]}” (row {number})")

    def _may_be_title(self, row: Row) -> bool:
        if len(row[1]) != 1:
            return False
        ((index, cell),) = row[1].items()
        if not isinstance(cell, str) or "@" in cell or not cell.strip():
            return False
        if row[0] in self.search.remarks.merged_across:
            return True
        here = [each for each in self.search.wanted if self.layout.columns.get(each.key) == index]
        is_value = any(column.fits(cell) for column in here) or re.fullmatch(r"\S+\.\S+", cell)
        return not is_value and not cell.startswith("#")

    @cached_property
    def _has_sections(self) -> bool:
        """Whether a title comes first, or stands above a repeated header."""
        sample = self.layout.sample
        opening = [row for row, after in pairwise(sample) if after[1] in self.header_cells]
        return len(sample) > 1 and any(map(self._may_be_title, [sample[0], *opening]))


def is_total(cell: Cell) -> bool:
    return _TOTAL.fullmatch(squash(cell)) is not None


def _keep(rows: list[Row], test: Callable[[int, Cell], bool]) -> list[Row]:
    kept = ((at, {i: cell for i, cell in cells.items() if test(i, cell)}) for at, cells in rows)
    return [row for row in kept if row[1]]
