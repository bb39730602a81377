"""Tells whether a sheet is a matrix, and which of its columns hold the marks."""

import re
from functools import cache

from common.sheets.columns import Layout, squash
from common.sheets.formats.base import Cell, Row
from common.sheets.headers import layout_from, spread_over
from common.sheets.marks import Mark, mark_of
from common.sheets.matrix import Axes, Headings, Matrix
from common.sheets.parts import is_total
from common.sheets.search import GIVEN, GIVEN_LEVEL, Access, Search
from common.sheets.values import shown

_MOST_ROWS_ABOVE = 30


def find_matrix(search: Search, access: Access) -> Matrix | None:
    is_account, is_person = cache(access.names_account), cache(access.person.fits)
    for axes in (
        Axes(access.account, is_account, is_person),
        Axes(access.person, is_person, is_account),
    ):
        if search.chosen.get(axes.across.key):
            continue
        at = _row_of_headings(search.wide_head, axes)
        if at is not None and (matrix := _matrix_at(search, access, axes, at)):
            return matrix
    return None


def _row_of_headings(head: list[Row], axes: Axes) -> int | None:
    """The position of the first row with the most headings. IDs count before names."""
    scores: dict[int, tuple[int, int]] = {}
    for at, (_, cells) in enumerate(head[:_MOST_ROWS_ABOVE]):
        headings = list(filter(axes.is_across, cells.values()))
        if any(map(axes.is_down, cells.values())):
            if scores:
                break
        elif headings:
            scores[at] = sum(map(axes.across.fits, headings)), len(headings)
    if not scores:
        return None
    # A title may name one account too, and names may stand above IDs.
    first = next(at for at in scores if scores[at][1] > 1 or scores[at] == max(scores.values()))
    return max((at for at in (first, first + 1) if at in scores), key=scores.__getitem__)


def _matrix_at(search: Search, access: Access, axes: Axes, at: int) -> Matrix | None:
    head = search.wide_head
    row = head[at]
    across = {index for index, cell in row[1].items() if axes.is_across(cell)}
    start = at - 1 if at and _is_in_header(head[at - 1], row, across, search, axes) else at
    end = at + 1
    if end < len(head) and _is_in_header(head[end], row, across, search, axes):
        end += 1
    titles: dict[int, Cell] = {}
    for _, cells in head[start:end]:
        titles |= cells
    headings = _headings(row, head[at + 1] if end > at + 1 else None, across, search)
    layout = layout_from(head, start, end, (head[start][0], titles | row[1]))
    if not layout.sample or not _holds_marks(layout, headings, search, axes):
        return None
    side = _side(layout, headings, search, access, axes)
    if len(across) < 2 and any(side.share(index, axes.across.fits) >= 0.5 for index in side.free):
        return None
    if access.person.key in side.lacking or access.account.key in side.lacking:
        return None
    layout.columns, layout.lacking = side.columns, side.lacking
    layout.missing, layout.doubts = side.missing, side.doubts
    layout.rewrites, layout.also_read = side.rewrites, side.also_read
    layout.made_up_titles = side.made_up_titles
    layout.notices += side.notices
    _add_unrecognised(layout, headings)
    return Matrix(search, layout, access, axes, headings)


def _side(layout: Layout, headings: Headings, search: Search, access: Access, axes: Axes) -> Layout:
    """The columns beside the marks, which hold the person or account, domain and dates."""
    header, *sample = [
        (number, {index: cell for index, cell in cells.items() if index not in headings})
        for number, cells in [(0, layout.headings), *layout.sample]
    ]
    side, wanted = Layout(header, sample, 0), search.without(axes.across)
    if axes.across is access.person:
        # Beside an account, "Group" says how the accounts are sorted.
        wanted = [column for column in wanted if column is not access.group]
    search.pick(side, wanted)
    named = [index for index in side.free if side.share(index, axes.is_down) >= 0.5]
    if named and access.account.key in side.lacking:
        side.take(access.account, named)
    return side


def _is_in_header(other: Row, row: Row, across: set[int], search: Search, axes: Axes) -> bool:
    """Whether the row next to the headings is part of the header: names, levels or "Email"."""
    number, cells = other
    if abs(number - row[0]) != 1 or any(map(axes.is_down, cells.values())):
        return False
    labels = {index: cell for index, cell in cells.items() if index < min(across)}
    is_named = [any(each.is_named(cell) for each in search.wanted) for cell in labels.values()]
    above_marks = [cell for index, cell in cells.items() if index in across]
    if any(mark_of(cell) in (Mark.YES, Mark.NO) for cell in above_marks):
        return False
    return any(is_named) or bool(
        above_marks
        and all(row[1].get(i) == cell or squash(cell) == "name" for i, cell in labels.items())
    )


def _headings(row: Row, below: Row | None, across: set[int], search: Search) -> Headings:
    """An account that spans several columns has a level under it in each."""
    spread = spread_over(row, below, search.remarks) if below else row[1]
    wanted = {row[1][index] for index in across}
    spanned = {index: cell for index, cell in spread.items() if cell in wanted}
    if below is None or len(spanned) == len(wanted):
        return {index: {GIVEN: row[1][index]} for index in across}
    headings: Headings = {}
    for index, cell in spanned.items():
        level = below[1].get(index, cell)
        if not is_total(level):
            headings[index] = {GIVEN: cell} if level == cell else {GIVEN: cell, GIVEN_LEVEL: level}
    return headings


def _holds_marks(layout: Layout, headings: Headings, search: Search, axes: Axes) -> bool:
    """Under a title, or a row of a plain table, come headings, addresses and IDs instead."""
    cells = [cell for _, cells in layout.sample[:20] for i, cell in cells.items() if i in headings]
    telling = [column for column in search.wanted if column.required]
    if len(headings) == 1:
        # "Account", "111111111111" is a title. "Email", "111111111111" is a header.
        down = [column for column in telling if column.key != axes.across.key]
        beside = layout.header_rows[-1][1]
        is_header = axes.is_across(beside.get(min(headings), "")) and any(
            column.is_named(cell) for column in down for cell in beside.values()
        )
        if not is_header and {mark_of(cell) for cell in cells} - {Mark.NO} != {Mark.YES}:
            return False
    others = {cell for cell in set(cells) if any(column.fits(cell) for column in telling)}
    return bool(headings) and sum(cell in others for cell in cells) * 2 <= len(cells)


def _add_unrecognised(layout: Layout, headings: Headings) -> None:
    """Marks under a mistyped ID, or amid the accounts, become errors and are not passed over."""
    for index in layout.free:
        heading = layout.headings.get(index, "")
        if index in headings or not heading or is_total(heading):
            continue
        is_amid = min(headings) < index < max(headings)
        if is_amid or re.search("[0-9]{7}", shown(heading)):
            headings[index] = {GIVEN: heading}
        elif layout.share(index, lambda cell: mark_of(cell) is Mark.YES) > 0:
            layout.notices.append(
                f"{layout.title(index)} holds marks, but was not read: its heading is no "
                "address, account ID or name of a registered account."
            )
