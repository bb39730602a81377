"""What is searched for in a sheet, and the first rows, in which it is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from common.sheets.columns import MADE_UP, Column, Layout
from common.sheets.formats.base import Cell, Row
from common.sheets.formats.remarks import Remarks
from common.sheets.headers import find_header
from common.sheets.picking import pick_columns
from common.sheets.values import shown
from common.sheets.workbook import Workbook

HEAD_ROWS = 200
HEAD_COLUMNS = 256
# Begins each sheet of ours that shows access, and must never be taken for what is intended.
ONLY_FOR_READING = "An upload does not read this sheet."
# The made-up columns: what a heading, title or sheet name gave, and where the sheet has that.
GIVEN, GIVEN_LEVEL, GIVEN_PERSON, GIVEN_GROUP, SOURCE, PART = range(MADE_UP, MADE_UP + 6)


@dataclass(frozen=True)
class Access:
    """Given for a table of who has access where, which may also be a matrix or in sections."""

    person: Column
    group: Column
    account: Column
    level: Column
    # Whether a cell is the name of an account, as opposed to its ID.
    is_account_name: Callable[[Cell], bool]
    # The accounts that a cell gives, by ID or by name.
    ids_of: Callable[[Cell], set[str]]
    is_known_level: Callable[[Cell], bool]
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
    def is_only_for_reading(self) -> bool:
        first = (cell for _, cells in self.head[:5] for cell in cells.values())
        return any(shown(cell).startswith(ONLY_FOR_READING) for cell in first)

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


def _keep(rows: list[Row], test: Callable[[int, Cell], bool]) -> list[Row]:
    kept = ((at, {i: cell for i, cell in cells.items() if test(i, cell)}) for at, cells in rows)
    return [row for row in kept if row[1]]
