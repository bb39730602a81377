"""Decides which column of a table holds what."""

import re
from collections.abc import Mapping, Sequence

from common.sheets.columns import NO_COLUMN, Column, Layout, spellings, squash
from common.sheets.formats.base import column_index


def pick_columns(layout: Layout, wanted: Sequence[Column], chosen: Mapping[str, str]) -> None:
    """`chosen` holds the user's picks by column key."""
    for column in wanted:
        if choice := chosen.get(column.key):
            _take_chosen(layout, column, choice)
    unchosen = [column for column in wanted if not chosen.get(column.key)]
    unnamed = [column for column in unchosen if not _take_by_heading(layout, column)]
    understood = any(column.required and column not in unnamed for column in unchosen)
    for column in unnamed:
        if column.required:
            _take_by_content(layout, column, may_guess=not (understood and column.has_lookalikes))


def _take_chosen(layout: Layout, column: Column, choice: str) -> None:
    if (choice := choice.strip()) == NO_COLUMN and not column.required:
        return
    found = [i for i in layout.headings if layout.heading(i).casefold() == choice.casefold()]
    if not found and squash(choice):
        found = [
            i for i, heading in layout.headings.items() if squash(choice) in spellings(heading)
        ]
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
        layout.take(column, found)


def _take_by_heading(layout: Layout, column: Column) -> bool:
    headings = layout.headings
    hinted = [index for index in layout.free if column.is_hinted(headings.get(index, ""))]
    fitting = [index for index in hinted if layout.share(index, column.fits) > 0]
    misleading = [index for index in fitting if column.is_other(headings[index])]
    hinted = [index for index in hinted if not column.is_other(headings[index])]
    best = [index for index in hinted if not column.is_second_best(headings[index])]
    if any(index in fitting or not column.looks_right for index in best):
        hinted = best
    named = [index for index in hinted if column.is_named(headings[index])]
    fitting = [index for index in fitting if index in hinted]
    # A column with the exact heading is never skipped silently. If only another column's values
    # look right, both are kept, and the user is asked to pick.
    found = fitting if set(fitting) & set(named) else sorted({*fitting, *named})
    if not found and misleading and column.required and (rest := _fitting(layout, column)):
        found = sorted({*misleading, *rest})
    elif len(found) == 1 and not named:
        # "Contact email" is no more likely than a "User" column that holds addresses.
        rest = [i for i in _fitting(layout, column) if not column.is_second_best(layout.heading(i))]
        found = sorted({*found, *rest})
        if len(found) == 1:
            layout.notices.append(f"The {column.label} was read from {layout.title(found[0])}.")
    if found:
        layout.take(column, found[:1] if column.is_advisory else found)
    return bool(found)


def _fitting(layout: Layout, column: Column, share: float = 0.5) -> list[int]:
    free = [index for index in layout.free if not column.is_other(layout.heading(index))]
    return [index for index in free if layout.share(index, column.fits) >= share]


def _take_by_content(layout: Layout, column: Column, may_guess: bool) -> None:
    found = _fitting(layout, column) if may_guess else []
    if not found and layout.header is None:
        found = _fitting(layout, column, share=0.001)
    if not found:
        layout.lack(column)
        return
    layout.take(column, found)
    if len(found) == 1:
        layout.notices.append(
            f"The {column.label} was read from {layout.title(found[0])}, going by its values."
        )
