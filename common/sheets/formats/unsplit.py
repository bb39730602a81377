"""Mends a CSV that was opened with the wrong separator and saved.

Each of its lines is then whole in column A, or is cut only where a value happens to hold the
separator that the spreadsheet program expected.
"""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from common.sheets.formats.base import Cell, Row
from common.sheets.formats.remarks import Remarks

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
SAMPLE_ROWS = 50
_MOST_TITLES = 5
_DATA = re.compile(r"@|[0-9]{6}")


def split_again(rows: Iterator[Row], remarks: Remarks) -> Iterator[Row]:
    """The rows as they are or, if they are lines of a CSV, split into its columns."""
    head = list(islice(rows, SAMPLE_ROWS))
    if not (separator := true_separator(head)):
        return chain(head, rows)
    remarks.notices.append(
        "The sheet is a CSV that was opened with the wrong separator and saved, so its rows were "
        f"split at their {SEPARATORS[separator]}. Column letters are those after the split."
    )
    return _split_rows(chain(head, rows), separator, remarks)


def true_separator(head: list[Row]) -> str:
    """The separator that is still inside these rows' cells. Empty for an ordinary table."""
    rows = [cells for _, cells in head]
    widths = {separator: _width(rows, separator) for separator in SEPARATORS}
    best = max(widths, key=widths.__getitem__)
    return best if widths[best] else ""


def _width(rows: list[dict[int, Cell]], separator: str) -> int:
    """How many columns the separator makes of the rows, or 0 if it makes no table of them."""
    widths = []
    for cells in rows:
        widths.append(len(_fields(cells, separator)))
        if len(cells) > 1 and widths[-1] == 1:
            return 0
    width = max(widths, key=lambda each: (widths.count(each), each), default=0)
    if width < 2 or (start := widths.index(width)) > _MOST_TITLES:
        return 0
    first, below = rows[start], rows[start + 1 :]
    # A first row with data in it may be a list in a cell, under its heading or beside others.
    if (start or len(first) > 1) and _DATA.search(_line(first, separator)):
        return 0
    # One separator in a row may be that of "Doe, John".
    if width == 2 and (len(first) > 1 or (below and all(len(cells) > 1 for cells in below))):
        return 0
    return width if 2 * widths.count(width) > len(widths) - start else 0


def _split_rows(rows: Iterator[Row], separator: str, remarks: Remarks) -> Iterator[Row]:
    for number, cells in rows:
        fields = _fields(cells, separator)
        remarks.merged_across.pop(number, None)
        if number in remarks.struck:
            remarks.struck[number] = list(range(len(fields)))
        if any(fields):
            yield number, {column: text for column, text in enumerate(fields) if text}


def _line(cells: dict[int, Cell], separator: str) -> str:
    # A program that expects semicolons meets a file with commas, or the other way round.
    expected = ";" if separator == "," else ","
    return expected.join(cell if isinstance(cell, str) else cell[0] for cell in cells.values())


def _fields(cells: dict[int, Cell], separator: str) -> list[str]:
    line = _line(cells, separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
