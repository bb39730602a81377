"""Tables in which several columns hold the same thing, so that a row gives a row for each."""

import re
from collections.abc import Callable
from functools import lru_cache

from common.sheets.columns import NO_COLUMN, Layout, squash
from common.sheets.formats.base import Cell, Row, column_letters
from common.sheets.headers import layout_from
from common.sheets.marks import Mark, mark_of
from common.sheets.search import GIVEN, GIVEN_LEVEL, GIVEN_PERSON, SOURCE, Access, Search
from common.sheets.values import is_nothing, shown
from common.sheets.words import looks_like_level

Cells = dict[int, Cell]

_MOST_ROWS_ABOVE = 30
_UNCLEAR = "It is unclear whether this gives the level. Write x, or leave the cell empty"
_UNMARKED = "No level is marked in this row. Mark one, or delete the row if no access is meant"

_mark_of = lru_cache(4096)(mark_of)


def find_lists(search: Search, access: Access) -> Layout | None:
    """Accounts along the top, and under each a list of addresses."""
    person, account = access.person, access.account
    if search.chosen.get(person.key) or search.chosen.get(account.key):
        return None
    for at, row in enumerate(search.head[:_MOST_ROWS_ABOVE]):
        headings = row[1]
        if any(map(person.fits, headings.values())):
            break
        if sum(map(access.names_account, headings.values())) < 2:
            continue
        layout = layout_from(search.head, at, at + 1, row)
        filled = [cell for _, cells in layout.sample for cell in cells.values()]
        filled = [cell for cell in filled if not is_nothing(cell)]
        # Anything else, such as a second row of accounts, may change what the addresses mean.
        if not (filled and all(map(person.fits, filled))):
            continue
        search.pick(layout, [each for each in search.without(person) if each is not account])
        _people_under_accounts(layout, access)
        return layout
    return None


def read_wide(search: Search, layout: Layout, access: Access) -> None:
    if not search.chosen.get(access.account.key):
        _numbered_accounts(layout, access)
    if access.level.key in layout.columns or search.chosen.get(access.level.key) == NO_COLUMN:
        return
    if access.person.key in layout.rivals:
        _people_under_levels(layout, access)
    else:
        _marks_under_levels(layout, access)


def _people_under_accounts(layout: Layout, access: Access) -> None:
    layout.make_up(access.account.key, GIVEN, "the headings")
    _spread(
        layout,
        access.person.key,
        GIVEN_PERSON,
        layout.indexes,
        lambda index, cell: {GIVEN_PERSON: cell, GIVEN: layout.headings.get(index, "")},
    )
    layout.notices.append("Each column was read as a list of the people in its account.")


def _numbered_accounts(layout: Layout, access: Access) -> None:
    """As in "Account 1", "Account 2"."""
    key = access.account.key
    found = layout.rivals.get(key) or [layout.columns.get(key, -1)]
    stems = {_stem(layout, index) for index in found}
    others = [index for index in layout.free if _stem(layout, index) in stems]
    indexes = sorted({*found, *others})
    is_numbered = 1 < len(indexes) == len({squash(layout.heading(index)) for index in indexes})
    if len(stems) == 1 and is_numbered and access.account.is_named(*stems):
        _spread(layout, key, GIVEN, indexes, lambda _, cell: {GIVEN: cell}, if_none={GIVEN: ""})
        layout.notices.append(f"Accounts were read from each of {layout.title(GIVEN)}.")


def _people_under_levels(layout: Layout, access: Access) -> None:
    indexes = [index for index in layout.free if access.is_known_level(layout.heading(index))]
    if not set(layout.rivals[access.person.key]) <= set(indexes):
        return
    layout.make_up(access.level.key, GIVEN_LEVEL, "the headings")
    _spread(
        layout,
        access.person.key,
        GIVEN_PERSON,
        indexes,
        lambda index, cell: {GIVEN_PERSON: cell, GIVEN_LEVEL: layout.headings[index]},
    )
    layout.notices.append(
        f"People were read from {layout.title(GIVEN_PERSON)}, each at the level of the heading."
    )


def _marks_under_levels(layout: Layout, access: Access) -> None:
    marked = [
        index
        for index in layout.free
        if layout.heading(index)
        and layout.share(index, lambda cell: _mark_of(cell) is Mark.LEVEL) <= 0.5
    ]
    ticked = [i for i in marked if layout.share(i, lambda cell: _mark_of(cell) is Mark.YES) > 0]
    if not ticked:
        return
    known = [index for index in marked if access.is_known_level(layout.heading(index))]
    indexes = [
        index
        for index in marked
        if index in known
        or looks_like_level(layout.heading(index))
        or (index in ticked and known and known[0] < index < known[-1])
    ]
    if set(indexes).isdisjoint(ticked):
        return
    # One column, such as "Admin" with yes or no, says nothing of the others' levels.
    if len(known) < 2:
        layout.notices.append(
            f"These columns look like levels with marks, but were not read: "
            f"{', '.join(map(layout.title, indexes))}. A mapping without a level allows any. "
            "To give levels, add a column headed Level."
        )
        return

    def level(index: int, cell: Cell) -> Cells:
        if (mark := _mark_of(cell)) in (Mark.NO, Mark.CROSS):
            return {}
        return {
            GIVEN_LEVEL: layout.headings[index] if mark is Mark.YES else (shown(cell), _UNCLEAR)
        }

    _spread(layout, access.level.key, GIVEN_LEVEL, indexes, level, {GIVEN_LEVEL: ("", _UNMARKED)})
    layout.notices.append(f"Levels were read from the marks in {layout.title(GIVEN_LEVEL)}.")
    if rest := [layout.title(index) for index in ticked if index not in indexes]:
        layout.notices.append(
            f"These columns hold marks too, but are no known levels: {', '.join(rest)}."
        )


def _spread(
    layout: Layout,
    key: str,
    made_up: int,
    indexes: list[int],
    meaning: Callable[[int, Cell], Cells],
    if_none: Cells | None = None,
) -> None:
    """Give a row for each filled cell of the columns. A row with none gets `if_none`, or goes."""
    letters = {index: column_letters(index) for index in indexes}
    beside = set(layout.columns.values()) - set(indexes)

    def rewrite(row: Row) -> list[Row]:
        number, cells = row
        rows = [
            (number, cells | given | {SOURCE: f"{letters[index]}{number}"})
            for index, cell in cells.items()
            if index in letters and not is_nothing(cell) and (given := meaning(index, cell))
        ]
        if rows or if_none is None or beside.isdisjoint(cells):
            return rows
        return [(number, cells | if_none | {SOURCE: f"{letters[indexes[0]]}{number}"})]

    layout.settle(key)
    layout.make_up(key, made_up, ", ".join(map(layout.title, indexes[:10])))
    layout.also_read |= dict.fromkeys(indexes, key)
    layout.rewrites.append(rewrite)


def _stem(layout: Layout, index: int) -> str:
    return re.sub("[0-9]+$", "", squash(layout.heading(index)))
