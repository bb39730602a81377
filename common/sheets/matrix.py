"""People down the side and accounts along the top, or the other way round."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

from common.sheets.columns import NO_COLUMN, Column, Layout
from common.sheets.formats.base import Cell, Row, column_letters
from common.sheets.marks import Mark, mark_of
from common.sheets.parts import Part, is_total
from common.sheets.search import GIVEN, GIVEN_LEVEL, SOURCE, Access, Search
from common.sheets.titles import denies_access
from common.sheets.values import shown

_BATCH = 5000
_NO_HEADING = "", "This mark's column has no heading"
_UNCLEAR = "It is unclear whether this gives access. Write x or a level, or leave the cell empty"

# By column, what its heading gives to each mark: an account or person, and perhaps a level.
Headings = dict[int, dict[int, Cell]]


@dataclass(frozen=True)
class Axes:
    across: Column
    is_across: Callable[[Cell], bool]
    is_down: Callable[[Cell], bool]


class Matrix(Part):
    def __init__(
        self, search: Search, layout: Layout, access: Access, axes: Axes, headings: Headings
    ) -> None:
        super().__init__(search, layout)
        self.axes, self.headings = axes, headings
        # The key of each column beside the marks that is read.
        self.side = super().uses()
        of_groups = [index for index, key in layout.also_read.items() if key == access.group.key]
        self.group_at = of_groups[0] if of_groups else layout.columns.get(access.group.key, -1)
        self.mark_of = lru_cache(maxsize=4096)(mark_of)
        self.found = self._count(layout.sample)
        self.marks_per_row = self._granting() / max(len(layout.sample), 1)
        if not (search.is_whole or layout.problems or self._has(Mark.LEVEL)):
            # Whether any cell holds a level must be known before the first row is read.
            self.found = self._count(self._rows())
        self.crosses_mean_no = self._granting() > 0
        layout.make_up(axes.across.key, GIVEN, "the headings")
        self.reads_levels = search.chosen.get(access.level.key) != NO_COLUMN
        self.level_beside = layout.columns.get(access.level.key)
        in_headings = any(GIVEN_LEVEL in given for given in headings.values())
        if self.reads_levels and (in_headings or self._has(Mark.LEVEL)):
            layout.make_up(access.level.key, GIVEN_LEVEL, "the cells of the matrix")
        layout.notices.append(self._description())

    def size(self) -> int:
        """An estimate, from the first rows."""
        return max(1, round(super().size() * self.marks_per_row))

    def uses(self) -> dict[int, str]:
        return self.side | dict.fromkeys(self.headings, self.axes.across.key)

    def batches(self) -> Iterator[list[Row]]:
        headings, known = self.headings, {*self.layout.headings, *self.side}
        letters = cache(column_letters)
        meaning = lru_cache(maxsize=4096)(self._meaning)
        flat: list[Row] = []
        for number, cells in self._rows():
            beside = {index: cells[index] for index in self.side if index in cells}
            if len(cells) == 1 and not self._marks(cells) and self._is_title(cells):
                self.open_section((number, cells))
                continue
            if not self._has_label(cells):
                if later := self._later_headings(cells):
                    if self.later_headers:
                        self.later_headers.check((number, self._headings_among(beside)))
                    headings = later
                    continue
                if self._is_title_or_total(number, cells):
                    continue
            if self.level_beside in beside:
                beside[GIVEN_LEVEL] = beside[self.level_beside]
            for index, cell in cells.items():
                heading = headings.get(index)
                if heading is None and index not in known and self.mark_of(cell) is Mark.YES:
                    heading = {GIVEN: _NO_HEADING}
                if heading is not None and (given := meaning(cell)) is not None:
                    source = f"{letters(index)}{number}"
                    flat.append((number, {**beside, **heading, **given, SOURCE: source}))
            if len(flat) >= _BATCH:
                yield flat
                flat = []
        yield flat

    def may_open_section(self, row: Row) -> bool:
        cells = row[1]
        return super().may_open_section(row) and not (self._has_label(cells) or self._marks(cells))

    def _rows(self) -> Iterator[Row]:
        first = self.layout.sample[0][0]
        for batch in self.search.workbook.batches(self.search.sheet):
            remarks = self.search.remarks
            for row in batch:
                if row[0] >= first and row[1] not in self.header_cells:
                    merges = remarks.merged_across.get(row[0], ())
                    spans_marks = merges and all(start in self.headings for start, _ in merges)
                    yield remarks.spread(row) if spans_marks else row

    def _has_label(self, cells: dict[int, Cell]) -> bool:
        """Whether the row is that of a person, group or account."""
        if (group := cells.get(self.group_at)) is not None:
            return not is_total(group) and group != self.layout.headings.get(self.group_at)
        return any(self.axes.is_down(cells[i]) for i in self.side if i in cells)

    def _meaning(self, cell: Cell) -> dict[int, Cell] | None:
        """What the cell adds to its row, or None if it gives no access."""
        mark = self.mark_of(cell)
        if mark is Mark.NO or (mark is Mark.CROSS and self.crosses_mean_no):
            return None
        if mark is Mark.YES:
            return {}
        if mark is Mark.LEVEL:
            return {GIVEN_LEVEL: cell}
        return {GIVEN: (cell, _UNCLEAR) if isinstance(cell, str) else cell}

    def _later_headings(self, cells: dict[int, Cell]) -> Headings:
        """The headings of a second matrix below the first, if the row holds them."""
        above = {i: cell for i, cell in cells.items() if i not in self.side}
        if not any(map(self._is_heading, above.values())):
            return {}
        named = {i for i, cell in above.items() if i in self.headings or self.axes.is_across(cell)}
        blank: Headings = {index: {GIVEN: _NO_HEADING} for index in self.headings}
        return blank | {index: {GIVEN: above[index]} for index in named}

    def _is_heading(self, cell: Cell) -> bool:
        # "Admin" may be both an account and a level.
        return self.axes.across.fits(cell) or (self.axes.is_across(cell) and cell not in self.found)

    def _headings_among(self, beside: dict[int, Cell]) -> dict[int, Cell]:
        """The first column of a second header may hold its title instead."""
        return {index: cell for index, cell in beside.items() if index != self.layout.indexes[0]}

    def _marks(self, cells: dict[int, Cell]) -> list[str]:
        return [shown(cell) for index, cell in cells.items() if index in self.headings]

    def _is_title(self, cells: dict[int, Cell]) -> bool:
        """Whether a row's only cell is a title, and not someone who has no marks."""
        if min(cells) > min(self.headings):
            return False
        return not self._has_label(cells) or denies_access(*cells.values())

    def _is_title_or_total(self, number: int, cells: dict[int, Cell]) -> bool:
        labels = [cell for index, cell in cells.items() if index < min(self.headings)]
        if not (marks := self._marks(cells)):
            return True
        is_sum = any(map(is_total, labels)) if labels else all(map(str.isdigit, marks))
        if is_sum:
            self.note_title(number, shown(labels[0]) if labels else marks[0])
        return is_sum

    def _count(self, rows: Iterable[Row]) -> Counter[Cell]:
        found: Counter[Cell] = Counter()
        for _, cells in rows:
            if self._has_label(cells):
                found.update(cell for index, cell in cells.items() if index in self.headings)
        return found

    def _has(self, mark: Mark) -> list[Cell]:
        return [cell for cell in self.found if self.mark_of(cell) is mark]

    def _granting(self) -> int:
        return sum(self.found[cell] for cell in self._has(Mark.YES) + self._has(Mark.LEVEL))

    def _description(self) -> str:
        first, last = column_letters(min(self.headings)), column_letters(max(self.headings))
        where = f"column {first}" if first == last else f"columns {first} to {last}"
        text = f"The sheet was read as a matrix, with an {self.axes.across.label} above {where}."
        refusing = self._has(Mark.NO) + (self._has(Mark.CROSS) if self.crosses_mean_no else [])
        for meaning, cells in [
            ("access", self._has(Mark.YES)),
            ("no access", refusing),
            ("levels" if self.reads_levels else "access too", self._has(Mark.LEVEL)),
        ]:
            if words := [f"“{word[:40]}”" for cell in cells[:8] if (word := shown(cell).strip())]:
                text += f" Taken for {meaning}: {', '.join(words)}."
        return text
