"""Streams a workbook of several sheets, with a look for each cell. Every value is text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.worksheet.worksheet import Worksheet

from common.sheets.formats.base import MOST_COLUMNS, column_letters
from common.sheets.splicing import escaped, spliced

XLSX_MAX_COLUMNS = MOST_COLUMNS


class Look(NamedTuple):
    # Both as RRGGBB.
    colour: str = "000000"
    fill: str = ""
    is_bold: bool = False
    wraps: bool = False
    is_hatched: bool = False


PLAIN, BOLD = Look(), Look(is_bold=True)
# The cells of a row that are not empty: each one's column from 0, text and look, in that order.
Row = Iterable[tuple[int, str, Look]]


class Sheet(NamedTuple):
    title: str
    # Each column's width, and the look of its empty cells.
    columns: Sequence[tuple[int, Look]]
    rows: Iterable[Row]
    # The first cell that scrolls.
    frozen_at: str | None = None
    # The range of a table that can be filtered.
    filtered: str | None = None
    # A spreadsheet program refuses edits. There is no password.
    is_protected: bool = False


def in_a_row(values: Iterable[str], look: Look = PLAIN) -> Row:
    return [(index, value, look) for index, value in enumerate(values) if value]


def xlsx_chunks(sheets: Sequence[Sheet], looks: Iterable[Look]) -> Iterator[bytes]:
    """`looks` are all that the rows use."""
    workbook = Workbook()
    styles = {
        look: _dress(Cell(workbook.active), look).style_id for look in sorted({PLAIN, BOLD, *looks})
    }
    workbook.remove(workbook.active)
    rows = {_add_sheet(workbook, each): _rows_as_xml(each, styles) for each in sheets}
    yield from spliced(workbook, rows)


def _add_sheet(workbook: Workbook, sheet: Sheet) -> Worksheet:
    page = workbook.create_sheet(sheet.title)
    page.freeze_panes, page.auto_filter.ref = sheet.frozen_at, sheet.filtered
    protection = page.protection
    protection.sheet = sheet.is_protected
    protection.autoFilter = protection.formatColumns = protection.formatRows = False
    for index, (width, look) in enumerate(sheet.columns):
        _dress(page.column_dimensions[column_letters(index)], look).width = width
    return page


def _dress(target: Any, look: Look) -> Any:
    target.number_format = "@"
    target.font = Font("Calibri", 11, color=look.colour, bold=look.is_bold)
    target.alignment = Alignment(vertical="top", wrap_text=look.wraps)
    if look.fill:
        target.fill = PatternFill("lightUp" if look.is_hatched else "solid", look.fill)
    return target


_letters, _text = lru_cache(XLSX_MAX_COLUMNS)(column_letters), lru_cache(5000)(escaped)


def _rows_as_xml(sheet: Sheet, styles: Mapping[Look, int]) -> Iterator[str]:
    for number, row in enumerate(sheet.rows, 1):
        cells = "".join(
            f'<c r="{_letters(index)}{number}" s="{styles[look]}" t="inlineStr">'
            f'<is><t xml:space="preserve">{_text(value)}</t></is></c>'
            for index, value, look in row
        )
        yield f'<row r="{number}">{cells}</row>'
