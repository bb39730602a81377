"""A header further down a table. It is passed over, unless it changes what a column holds."""

from functools import lru_cache

from common.sheets.columns import MADE_UP, Column, Layout, spellings, squash
from common.sheets.formats.base import Cell, Row, SheetError, column_letters
from common.sheets.search import Access, Search
from common.sheets.values import shown


class LaterHeaders:
    def __init__(self, search: Search, layout: Layout, access: Access) -> None:
        self.search, self.layout, self.access = search, layout, access
        self._names_account = lru_cache(4096)(access.names_account)
        self._named = lru_cache(4096)(self._columns_named)

    def without(self, rows: list[Row]) -> list[Row]:
        at = self.layout.columns.get(self.access.person.key, -1)
        return [row for row in rows if "@" in row[1].get(at, "") or not self._passes_over(row, at)]

    def check(self, row: Row) -> None:
        """Refuse the file if the rows under this header would be misread."""
        number, cells = row
        for index, cell in cells.items():
            if self._changes(index, cell):
                sheet = f" of the sheet “{self.search.name}”" if self.search.name else ""
                raise SheetError(
                    f"Row {number}{sheet} starts a second table with other columns: "
                    f"{self.layout.title(index)} is headed “{shown(cell)[:60]}” in "
                    f"{column_letters(index)}{number}. Give all rows the same columns, or upload "
                    "each table by itself."
                )

    def _passes_over(self, row: Row, person_at: int) -> bool:
        cells = {index: cell for index, cell in row[1].items() if index < MADE_UP}
        account = cells.get(self.layout.columns.get(self.access.account.key, -1), "")
        if self._names_account(account) or any("@" in cell for cell in cells.values()):
            return False
        named = set().union(*map(self._named, cells.values()))
        if len(named) < 2 and self.access.person not in self._named(cells.get(person_at, "")):
            return False
        if any(map(self._names_account, cells.values())):
            return False
        self.check((row[0], cells))
        return True

    def _changes(self, index: int, cell: Cell) -> bool:
        if not squash(cell) or squash(cell) in spellings(self.layout.headings.get(index, "")):
            return False
        keys = {key for key, at in self.layout.columns.items() if at == index}
        if keys:
            return not any(each.key in keys and each.is_named(cell) for each in self.search.wanted)
        return index in self.layout.also_read or bool(self._named(cell))

    def _columns_named(self, cell: Cell) -> set[Column]:
        # "Active" is a status as well as the heading of one.
        telling = [each for each in self.search.wanted if each.is_landmark or not each.is_advisory]
        return {each for each in telling if each.is_named(cell)}
