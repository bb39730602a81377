"""One sheet's share of a table."""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

from common.sheets.columns import MADE_UP, Layout, squash
from common.sheets.formats.base import Cell, Row, column_index, column_letters
from common.sheets.later_headers import LaterHeaders
from common.sheets.search import SOURCE, Search
from common.sheets.titles import Titles, denies_access
from common.sheets.values import shown

_TOTAL = re.compile(
    "(grand|sub)?(totals?|totale?s?|totaux|totaal|totalt|sum|summe|summa|suma|somme|soma|count"
    "|gesamt(summe|ergebnis)?|anzahl|aantal|antal|antall|razem|ialt|yhteensa)"
    "(general|users?|people|accounts?|access)?[0-9]*"
)
_DECORATED = re.compile(r"[-=*_~\[]{2}.*|\[.*\]|.*:", re.DOTALL)
_MOST_TITLES_LISTED = 5


class Part:
    """A plain table: each row is read as it stands, except repeated headers and titles."""

    # The account that the sheet's name or first title gives, if the rows give none.
    account = ""

    def __init__(self, search: Search, layout: Layout) -> None:
        self.search, self.layout = search, layout
        self.header_cells = [cells for _, cells in layout.header_rows]
        self.unread_titles: list[str] = []
        self.unread_title_count = 0
        access = search.access
        self.titles = Titles(search, layout, access) if access else None
        self.later_headers = LaterHeaders(search, layout, access) if access else None

    def settle_titles(self) -> None:
        """Decide from the first rows what the titles give. Call it once, before `flat_batches`."""
        if not (self.titles and self.layout.sample):
            return
        start = (self.layout.header_rows or self.layout.sample)[0][0]
        above = [row for row in self.search.head if row[0] < start][-1:]
        opening = [row for row in above if self.may_open_section(row)]
        inside = [row for row in self.layout.sample if self.may_open_section(row)]
        self.titles.settle_levels([*opening, *inside])
        for row in opening:
            self.titles.add(row)

    def flat_batches(self) -> Iterator[list[Row]]:
        """The rows, each with one cell for each thing that is read."""
        for rows in self.batches():
            for rewrite in self.layout.rewrites:
                rows = [each for row in rows for each in rewrite(row)]
            yield self.titles.applied(rows) if self.titles else rows

    def size(self) -> int:
        count = self.search.workbook.count(self.search.sheet)
        return max(count - self.layout.rows_above, len(self.layout.sample))

    def uses(self) -> dict[int, str]:
        """The key of each of the sheet's columns that is read."""
        read = {index: key for key, index in self.layout.columns.items() if index < MADE_UP}
        return self.layout.also_read | read

    def batches(self) -> Iterator[list[Row]]:
        first, headers = self.layout.sample[0][0], self.header_cells
        last = first - 1
        for batch in self.search.workbook.batches(self.search.sheet):
            rows = [row for row in batch if row[0] >= first and row[1] not in headers]
            if self.later_headers:
                rows = self.later_headers.without(rows)
            if self.search.access and any(len(cells) == 1 for _, cells in rows):
                numbers = {last, *(number for number, _ in batch)}
                rows = [row for row in rows if not self.skips(row, row[0] - 1 not in numbers)]
            last = batch[-1][0]
            yield rows

    def cell_name(self, row: Row, key: str) -> str:
        index = self.layout.columns.get(key)
        if index is None:
            return ""
        if index < MADE_UP:
            return f"{column_letters(index)}{row[0]}"
        return shown(row[1].get(SOURCE, ""))

    def own_column(self, row: Row) -> int | None:
        """Where a row of the sheet gives several, the column that gave this one."""
        letters = shown(row[1].get(SOURCE, "")).rstrip("0123456789")
        is_own = letters and row[1][SOURCE] == f"{letters}{row[0]}"
        return column_index(letters) if is_own else None

    def is_struck(self, row: Row) -> bool:
        """A mark is struck out by itself, with its person or account, or with its heading."""
        struck, own = self.search.remarks.struck, self.own_column(row)
        if any(index in struck.get(row[0], ()) for index in self.layout.columns.values()):
            return True
        numbers = [row[0], *(number for number, _ in self.layout.header_rows)]
        return any(own in struck.get(number, ()) for number in numbers)

    def late_notices(self) -> list[str]:
        """What is known only once every row has been read."""
        notices = list(self.search.remarks.notices)
        if self.unread_titles:
            more = self.unread_title_count - len(self.unread_titles)
            listed = ", ".join(self.unread_titles) + (f" and {more:,} more" if more else "")
            notices.append(f"Taken for titles or totals, and not read: {listed}.")
        return notices + (self.titles.notices() if self.titles else [])

    def skips(self, row: Row, follows_gap: bool) -> bool:
        """Whether the row is a section's title or a total. If so, it is noted for the preview."""
        if not self._may_be_title(row):
            return False
        number, cells = row
        text = shown(*cells.values()).strip()
        # A lone word may as well be a row that is not filled in, which must stay an error.
        stands_out = (
            follows_gap or self._has_sections or _DECORATED.fullmatch(text) or self.is_telling(text)
        )
        is_title = number in self.search.remarks.merged_across or (
            stands_out
            and (len(self.layout.indexes) > 1 or self.is_telling(text))
            and self.layout.indexes[0] in cells
        )
        if not (is_title or is_total(text)):
            return False
        self.open_section(row)
        return True

    def is_telling(self, text: str) -> bool:
        """Whether these words are a title even where nothing sets them apart."""
        return denies_access(text) or bool(self.titles and self.titles.give_levels)

    def open_section(self, row: Row) -> None:
        """Note a row of one cell. Unless it is a total, it is the title of the rows below."""
        text = shown(*row[1].values()).strip()
        if is_total(text) or not (self.titles and self.titles.add(row)):
            self.note_title(row[0], text)

    def note_title(self, number: int, text: str) -> None:
        self.unread_title_count += 1
        if len(self.unread_titles) < _MOST_TITLES_LISTED:
            self.unread_titles.append(f"“{text[:60]}” (row {number})")

    def may_open_section(self, row: Row) -> bool:
        return self._may_be_title(row) and not is_total(*row[1].values())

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
