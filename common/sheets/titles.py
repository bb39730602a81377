"""What a section's title says about the rows below it: a level, or that access is not meant."""

import re
from bisect import bisect
from collections.abc import Iterable

from common.sheets.columns import NO_COLUMN, Layout, squash
from common.sheets.formats.base import Cell, Row, column_letters
from common.sheets.search import GIVEN_LEVEL, SOURCE, Access, Search
from common.sheets.values import shown
from common.sheets.words import looks_like_level

_WHO = "(users?|people|staff|employees?|members?|accounts?|access|mitarbeiter|benutzer)?"
_NO_ACCESS = re.compile(
    f"{_WHO}(leavers?|left(thecompany)?|former|departed|offboard(ed|ing)|terminated|revoked|removed"
    "|deleted|expired|suspended|disabled|deactivated|inactive|closed|archived?|denied|rejected"
    "|pending(approval)?|requested|noaccess|to(be)?(remove|revoke|delete)d?|ex(?=employee|staff)"
    "|ausgeschiedene?|austritte?|ehemalige?|gesperrte?|inaktive?|entzogen|departs?|sortants?"
    "|anciens?|revoques?|inactifs?|bajas?|revocados?|inactivos?|inativos?|cessati|revocati"
    f"|uitdienst|inactief){_WHO}(q[1-4])?[0-9]*"
)
_DECORATION = " -=*_~[]:"
_MOST_LISTED = 5
_NO_LEVEL = "Other rows have a level as their title, but this account's rows have none"


def denies_access(title: Cell) -> bool:
    return _NO_ACCESS.fullmatch(squash(title)) is not None


class Titles:
    """The titles that have been met so far. Each holds until the next."""

    def __init__(self, search: Search, layout: Layout, access: Access) -> None:
        self.search, self.layout, self.access = search, layout, access
        # The account that the sheet's name gives to every row, if it does.
        self.of_sheet = ""
        self.give_levels = False
        self._numbers: list[int] = []
        self._given: list[dict[int, Cell]] = []
        self._problems: list[str] = []
        self._like_levels: list[str] = []

    def settle_levels(self, first_titles: Iterable[Row]) -> None:
        """Titles are levels if the table begins with one, and all of the first are known."""
        layout, level = self.layout, self.access.level
        if level.key in layout.columns or self.search.chosen.get(level.key) == NO_COLUMN:
            return
        titles = {number: _words(cells) for number, cells in first_titles}
        start = layout.sample[0][0]
        opening = [text for number, text in titles.items() if number <= start][-1:]
        later = [text for number, text in titles.items() if number > start]
        named = [text for text in opening + later if not denies_access(text)]
        if opening and named and all(map(self.access.is_known_level, named)):
            self.give_levels = True
            layout.make_up(level.key, GIVEN_LEVEL, "the titles above them")
            layout.notices.append("The rows' levels were read from the titles above them.")

    def add(self, row: Row) -> bool:
        """Returns whether the title was read, as a level."""
        number, cells = row
        text = _words(cells)
        is_known = self.access.is_known_level(text)
        is_level = self.give_levels and is_known
        source = f"{column_letters(min(cells))}{number}"
        self._numbers.append(number)
        self._given.append({GIVEN_LEVEL: text, SOURCE: source} if is_level else {})
        problem = "" if is_level else self._problem(text)
        where = f"This row is under the title “{text[:60]}” (row {number})"
        self._problems.append(f"{where}, {problem}" if problem else "")
        if not (is_level or problem) and (is_known or looks_like_level(text)):
            self._like_levels.append(f"“{text[:60]}”")
        return is_level

    def end(self, number: int) -> None:
        """No title from above this row holds below it."""
        at = bisect(self._numbers, number)
        self._numbers.insert(at, number)
        self._given.insert(at, {})
        self._problems.insert(at, _NO_LEVEL if self.give_levels else "")

    def applied(self, rows: list[Row]) -> list[Row]:
        return list(map(self._under_its_title, rows)) if self._numbers else rows

    def notices(self) -> list[str]:
        if not self._like_levels or self.access.level.key in self.layout.columns:
            return []
        return [
            "These titles look like levels but were not read: "
            f"{', '.join(self._like_levels[:_MOST_LISTED])}. A mapping without a level allows any. "
            "To give levels, add a column headed Level."
        ]

    def _problem(self, text: str) -> str:
        if denies_access(text):
            return "so access may not be meant. Delete the row, or move it if it is"
        ids_of = self.access.ids_of
        if self.of_sheet and ids_of(text) and ids_of(text).isdisjoint(ids_of(self.of_sheet)):
            return (
                "which names another account than the sheet's name does. Move the row to that "
                "account's sheet, or change the title"
            )
        return "which is no known level, as the other titles are" if self.give_levels else ""

    def _under_its_title(self, row: Row) -> Row:
        number, cells = row
        at = bisect(self._numbers, number) - 1
        account_at = self.layout.columns[self.access.account.key]
        if at < 0 or account_at not in cells:
            return row
        if problem := self._problems[at]:
            return number, cells | {account_at: (shown(cells[account_at]), problem)}
        return number, self._given[at] | cells


def _words(cells: dict[int, Cell]) -> str:
    return shown(cells[min(cells)]).strip().strip(_DECORATION)
