"""What every format's reader gives. Plain types only: they cross a pipe with marshal."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from common.sheets.formats.remarks import Remarks

# A cell with no usable value: what it shows, and why it cannot be used.
Fault = tuple[str, str]
Cell = str | Fault
# The sheet's own row number, and its non-empty cells by column, counted from 0.
Row = tuple[int, dict[int, Cell]]
# First row, last row and column of a cell merged downwards.
Merge = tuple[int, int, int]

MOST_COLUMNS = 16_384
PASSWORD = "The file is protected by a password. Save a copy without the password and upload that."
DAMAGED = "The file is damaged or incomplete. Open it, save it again, and upload the new copy."


class SheetError(Exception):
    """The whole file is refused. The message is for the person who sent it."""


class Reader(Protocol):
    # Each sheet's name, and whether it is hidden.
    sheets: list[tuple[str, bool]]
    # Whether dates are counted in days from 1904, as on old Macs, and not from 1900.
    from_1904: bool

    def count(self, sheet: int) -> int:
        """How many rows hold a value. Much quicker than reading them."""

    def rows(self, sheet: int, remarks: "Remarks | None" = None) -> Iterator[Row]:
        """The rows that hold a value, in order. `remarks` covers each by the time it is given."""


def error_cell(shown: str) -> Fault:
    return shown, f"The cell holds the spreadsheet error {shown}"


def unsaved_formula(formula: str) -> Fault:
    return formula, (
        "The cell holds a formula with no saved value. Open the file in a spreadsheet program "
        "and save it again, or paste the values"
    )


def fill_merged(rows: Iterable[Row], merges: Iterable[Merge]) -> Iterator[Row]:
    """Repeat a merged cell's value in each row that it spans."""
    starts: dict[int, list[tuple[int, int]]] = {}
    for first, last, column in merges:
        starts.setdefault(first, []).append((last, column))
    spanning: dict[int, tuple[int, Cell]] = {}
    for number, cells in rows:
        if spanning:
            spanning = {column: span for column, span in spanning.items() if span[0] >= number}
            cells.update({column: value for column, (_, value) in spanning.items()})
        for last, column in starts.get(number, ()):
            if column in cells:
                spanning[column] = last, cells[column]
        yield number, cells


def column_letters(index: int) -> str:
    rest, letter = divmod(index, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + letter)


def column_index(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1
