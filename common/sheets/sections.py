"""A list of people whose account is in the sheet's name, or in a title above them."""

from collections.abc import Iterator

from common.sheets.account_cells import ids_in
from common.sheets.columns import Layout
from common.sheets.formats.base import Cell, Row, column_letters
from common.sheets.parts import Part
from common.sheets.search import GIVEN, SOURCE, Access, Search
from common.sheets.values import shown

# As in "Account", "Production", "111111111111".
_MOST_TITLE_CELLS = 3


class Sections(Part):
    def __init__(
        self, search: Search, layout: Layout, access: Access, account: str, titles: list[Row]
    ) -> None:
        super().__init__(search, layout)
        self.access, self.account = access, account
        self.by_title = bool(titles)
        if self.titles and not self.by_title:
            self.titles.of_sheet = account
        # Which columns the titles fill, to recognise one that names no account.
        self.title_shapes = {frozenset(cells) for _, cells in titles}
        source = "the titles above them" if titles else "the name of their sheet"
        layout.make_up(access.account.key, GIVEN, source)
        layout.notices.append(f"The rows' accounts were read from {source}.")

    def batches(self) -> Iterator[list[Row]]:
        first = self.layout.sample[0][0]
        given: dict[int, Cell] = {GIVEN: "" if self.by_title else self.account, SOURCE: ""}
        last = first - 1
        for batch in self.search.workbook.batches(self.search.sheet):
            rows = []
            for row in batch:
                number, cells = row
                follows_gap, last = number > last + 1, number
                if cells in self.header_cells:
                    continue
                if (index := self._title_in(row, is_above=number < first)) is not None:
                    given = {GIVEN: cells[index], SOURCE: f"{column_letters(index)}{number}"}
                    if self.titles:
                        self.titles.end(number)
                elif number >= first and not self._skips(row, follows_gap):
                    rows.append((number, cells | given))
            yield self.later_headers.without(rows) if self.later_headers else rows

    def is_telling(self, text: str) -> bool:
        return super().is_telling(text) or self.access.names_account(text)

    def may_open_section(self, row: Row) -> bool:
        is_of_account = self.by_title and self.access.names_account(row[1][min(row[1])])
        is_group = row[0] >= self.layout.sample[0][0] and self._has_person(row)
        return not (is_of_account or is_group) and super().may_open_section(row)

    def _title_in(self, row: Row, is_above: bool) -> int | None:
        """The column of the title that the row is, if it starts another account's section."""
        if not self.by_title:
            return None
        if (index := _account_title(row, self.access)) is not None:
            return index
        if is_above or frozenset(row[1]) not in self.title_shapes or self._has_person(row):
            return None
        # The rows under this title become errors, and do not fall to the account before it.
        index = max(row[1])
        self.note_title(row[0], shown(row[1][index]))
        return index

    def _skips(self, row: Row, follows_gap: bool) -> bool:
        if not self._has_person(row) and self.skips(row, follows_gap):
            return True
        # The account alone must not make a row out of a note in the margin.
        return row[1].keys().isdisjoint(self.uses())

    def _has_person(self, row: Row) -> bool:
        number, cells = row
        if self.layout.columns.get(self.access.group.key) in cells:
            return number not in self.search.remarks.merged_across
        return any("@" in shown(cell) for cell in cells.values())


def find_sections(search: Search, access: Access) -> Sections | None:
    titles = [row for row in search.head if _account_title(row, access) is not None]
    named = [shown(row[1][_account_title(row, access) or 0]) for row in titles]
    if access.names_account(search.name) and not any(map(access.account.fits, named)):
        titles, named = [], [search.name]
    if not named:
        return None
    head = [row for row in search.head if row not in titles]
    layout = search.layout_in(head, search.without(access.account))
    of_sheet, of_titles = ids_in(search.name), {each for title in named for each in ids_in(title)}
    if of_sheet and of_titles - set(of_sheet):
        layout.doubts.append(
            f"The sheet is named for the account {of_sheet[0]}, but a title in it names "
            f"{min(of_titles - set(of_sheet))}. Change the name or the title."
        )
    return Sections(search, layout, access, named[0], titles)


def _account_title(row: Row, access: Access) -> int | None:
    """The column in which the row names an account, if it is a title that does."""
    cells = row[1]
    if len(cells) > _MOST_TITLE_CELLS or any("@" in shown(cell) for cell in cells.values()):
        return None
    # Beside other cells a name is not enough: "Admin" may be both an account and a level.
    test = access.names_account if len(cells) == 1 else access.account.fits
    found = [index for index, cell in cells.items() if test(cell)]
    return found[0] if len(found) == 1 else None
