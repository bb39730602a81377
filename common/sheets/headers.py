"""Finds where a sheet's table starts, and its one or two rows of headings."""

from collections.abc import Mapping, Sequence
from functools import cache

from common.sheets.columns import ABOVE, Column, Layout, squash
from common.sheets.formats.base import Cell, Row
from common.sheets.formats.remarks import Remarks
from common.sheets.values import shown


def find_header(
    head: list[Row], wanted: Sequence[Column], chosen: Mapping[str, str], remarks: Remarks
) -> Layout:
    """Work from a sheet's first rows. No column of the result is picked yet."""
    judge = _Judge(wanted, chosen)
    header_at, data_at = _start(head, judge)
    if header_at is None:
        return layout_from(head, data_at, data_at, None)
    for at in (header_at, header_at - 1):
        if 0 <= at < len(head) - 1:
            joined = join_rows(head[at], head[at + 1], remarks)
            if _are_one_header(
                head[at], head[at + 1], joined, judge, upper_is_known=at == header_at
            ):
                return layout_from(head, at, at + 2, joined)
    return layout_from(head, header_at, data_at, head[header_at])


def layout_from(head: list[Row], start: int, data_at: int, header: Row | None) -> Layout:
    layout = Layout(header, head[data_at:], data_at, header_rows=head[start:data_at])
    if start:
        layout.notices.append(
            f"The table starts at row {head[start][0]}. What is above it was not read."
        )
    return layout


def spread_over(upper: Row, lower: Row, remarks: Remarks) -> dict[int, Cell]:
    """The upper row, with each heading repeated above all the columns that it stands for."""
    if upper[0] in remarks.merged_across:
        return remarks.spread(upper)[1]
    # CSV has no merged cells: the heading is above the first of its columns.
    cells = dict(upper[1])
    for index in sorted(lower[1]):
        left = index - 1
        if index not in cells and left in cells and lower[1].get(left, cells[left]) != cells[left]:
            cells[index] = cells[left]
    return cells


def join_rows(upper: Row, lower: Row, remarks: Remarks) -> Row:
    spread = spread_over(upper, lower, remarks)
    cells = spread | lower[1]
    for index, above in spread.items():
        if cells[index] != above:
            cells[index] = f"{shown(above).strip()}{ABOVE}{shown(cells[index]).strip()}"
    return upper[0], dict(sorted(cells.items()))


class _Judge:
    """Tells headings from data. Each answer is kept, as a sheet repeats its values."""

    def __init__(self, wanted: Sequence[Column], chosen: Mapping[str, str]) -> None:
        self.wanted = wanted
        self.picks = {squash(choice) for choice in chosen.values()} - {""}
        self.named = cache(self._named)
        self.fitting = cache(self._fitting)
        self.hinted = cache(self._hinted)

    def data_in(self, row: Row) -> int:
        return len(set().union(*map(self.fitting, row[1].values())))

    def named_in(self, row: Row) -> set[Column]:
        return set().union(*map(self.named, row[1].values()))

    def headings_in(self, row: Row) -> int:
        words = [cell for cell in row[1].values() if not self.fitting(cell)]
        columns = set().union(*map(self.hinted, words))
        picked = sum(squash(word) in self.picks for word in words) if self.picks else 0
        return min(len(words), max(len(columns), picked))

    def _named(self, cell: Cell) -> set[Column]:
        return {each for each in self.wanted if not each.is_advisory and each.is_named(cell)}

    def _fitting(self, cell: Cell) -> set[Column]:
        fitting = {column for column in self.wanted if column.fits(cell)}
        # "account.id" looks like a domain.
        return set() if fitting and self.named(cell) else fitting

    def _hinted(self, cell: Cell) -> set[Column]:
        telling = [column for column in self.wanted if column.looks_right or column.is_landmark]
        return {column for column in telling if column.is_hinted(cell)}


def _start(head: list[Row], judge: _Judge) -> tuple[int | None, int]:
    """The positions in `head` of the header, if there is one, and of the first row of data."""
    enough = min(2, sum(each.required and bool(each.looks_right) for each in judge.wanted))
    first_data = next(
        (at for at, row in enumerate(head) if judge.data_in(row) >= enough), len(head)
    )
    # Look for the header above the first row of data, and only then further down.
    for limit in (first_data, len(head)):
        scores = [judge.headings_in(row) for row in head[:limit]]
        if (best := max(scores, default=0)) >= 2:
            at = scores.index(best)
            if at < first_data or not all(map(judge.data_in, head[first_data:at])):
                return at, at + 1
    if first_data == len(head):
        for at, row in enumerate(head):
            if not judge.data_in(row) and any(each.required for each in judge.named_in(row)):
                return at, at + 1
        return (0, 1) if head and not judge.data_in(head[0]) else (None, 0)
    while first_data and len(head[first_data - 1][1]) > 1 and judge.data_in(head[first_data - 1]):
        first_data -= 1
    # A section's title may stand between the header and the data.
    above = first_data - 1
    may_be_title = above > 0 and len(head[above][1]) == 1 and not judge.named_in(head[above])
    if may_be_title and judge.named_in(head[above - 1]):
        above -= 1
    if above >= 0 and len(head[above][1]) >= min(2, len(head[first_data][1])):
        return above, above + 1
    return None, first_data


def _are_one_header(
    upper: Row, lower: Row, joined: Row, judge: _Judge, upper_is_known: bool
) -> bool:
    if lower[0] != upper[0] + 1 or judge.data_in(upper) or judge.data_in(lower):
        return False
    if any(upper[1].get(index) == cell for index, cell in lower[1].items()):
        # A cell that is merged downwards is in both rows.
        return True
    named = judge.named_in(joined)
    if upper_is_known:
        return len(lower[1]) > 1 and bool(named - judge.named_in(upper))
    repeats = len(set(lower[1].values())) < len(lower[1])
    return len(upper[1]) > 1 and (repeats or bool(named - judge.named_in(lower)))
