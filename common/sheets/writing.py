"""Streams rows as xlsx or CSV. Every value is written as text, never as a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.worksheet.worksheet import Worksheet

from common.sheets.formats.base import column_letters
from common.sheets.splicing import LONGEST_CELL, escaped, spliced
from common.text import printable

XLSX_MAX_ROWS = 1_048_575
# A value that starts with an apostrophe gets a second one, so an upload can always strip one.
_STARTS_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_BATCH = 2000

Rows = Iterable[Sequence[str]]


class Sheet(NamedTuple):
    title: str
    # The width of each column, by its heading.
    widths: Mapping[str, int]
    rows: Rows


def csv_chunks(
    headings: Iterable[str], rows: Rows, also_guarded: tuple[str, ...] = ()
) -> Iterator[bytes]:
    """A value gets an apostrophe in front if it starts like a formula, or with `also_guarded`."""
    # The byte-order mark tells Excel that this is UTF-8.
    yield "\ufeff".encode() + _csv([list(headings)])
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH)):
        yield _csv(batch, _STARTS_FORMULA + also_guarded)


def _csv(rows: Rows, guarded: tuple[str, ...] = _STARTS_FORMULA) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{value}" if value.startswith(guarded) else value for value in row] for row in rows
    )
    return text.getvalue().encode()


def xlsx_chunks(
    title: str, widths: Mapping[str, int], rows: Rows, about: Rows = ()
) -> Iterator[bytes]:
    """A sheet with a column for each heading in `widths`, and a second for any `about`."""
    return workbook_chunks([Sheet(title, widths, rows)], about)


def workbook_chunks(sheets: Sequence[Sheet], about: Rows = ()) -> Iterator[bytes]:
    """Any `about` is a sheet of its own, which follows the first."""
    workbook = Workbook()
    workbook.remove(workbook.active)
    rows = {}
    for sheet in sheets:
        page = _add_sheet(workbook, sheet)
        rows[page] = _rows_as_xml(sheet, page.column_dimensions["A"].style_id)
    if lines := list(about):
        _add_about(workbook, lines)
    yield from spliced(workbook, rows)


def _add_sheet(workbook: Workbook, sheet: Sheet) -> Worksheet:
    """With only its headings, and its columns formatted as text."""
    page = workbook.create_sheet(sheet.title)
    page.freeze_panes = "A2"
    page.append(list(sheet.widths))
    for cell, width in zip(page[1], sheet.widths.values(), strict=True):
        cell.font = Font(bold=True)
        column = page.column_dimensions[cell.column_letter]
        column.width, column.number_format = width, "@"
    return page


def _add_about(workbook: Workbook, lines: Rows) -> None:
    page = workbook.create_sheet("About", 1)
    page.column_dimensions["A"].width, page.column_dimensions["B"].width = 18, 120
    for line in lines:
        page.append([printable(value)[:LONGEST_CELL] for value in line])
        for cell in page[page.max_row]:
            cell.data_type = "s"


def _rows_as_xml(sheet: Sheet, style: int) -> Iterator[str]:
    letters = [column_letters(index) for index in range(len(sheet.widths))]
    for number, values in enumerate(sheet.rows, 2):
        cells = "".join(
            f'<c r="{letter}{number}" s="{style}" t="inlineStr">'
            f'<is><t xml:space="preserve">{escaped(value)}</t></is></c>'
            for letter, value in zip(letters, values, strict=True)
            if value
        )
        yield f'<row r="{number}">{cells}</row>'
