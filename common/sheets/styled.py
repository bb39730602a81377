"""Streams a workbook of several sheets, with a look for each cell. Every value is text."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Alignment, Font, PatternFill

from common.sheets.formats.base import column_letters
from common.sheets.writing import _Drain, _xml

XLSX_MAX_COLUMNS = 16_384
_BATCH = 500
_NO_ROWS = re.compile(r"<sheetData\s*/>|<sheetData></sheetData>")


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
    """`looks` are all that the rows use. openpyxl makes the rest, and the rows are spliced in."""
    empty, styles = _empty_workbook(sheets, {PLAIN, BOLD, *looks})
    parts = {f"xl/worksheets/sheet{number}.xml": each for number, each in enumerate(sheets, 1)}
    output = _Drain()
    with ZipFile(output, "w", ZIP_DEFLATED, compresslevel=3) as archive:
        for name in empty.namelist():
            if name not in parts:
                archive.writestr(name, empty.read(name))
        for name, sheet in parts.items():
            before, after = _NO_ROWS.split(empty.read(name).decode())
            with archive.open(name, "w") as part:
                part.write(f"{re.sub('<dimension [^>]*>', '', before)}<sheetData>".encode())
                numbered = enumerate(sheet.rows, 1)
                while batch := list(islice(numbered, _BATCH)):
                    part.write("".join(_row(n, row, styles) for n, row in batch).encode())
                    yield output.take()
                part.write(f"</sheetData>{after}".encode())
    yield output.take()


def _empty_workbook(sheets: Sequence[Sheet], looks: set[Look]) -> tuple[ZipFile, dict[Look, int]]:
    workbook = Workbook()
    styles = {look: _dress(Cell(workbook.active), look).style_id for look in sorted(looks)}
    workbook.remove(workbook.active)
    for each in sheets:
        sheet = workbook.create_sheet(each.title)
        sheet.freeze_panes, sheet.auto_filter.ref = each.frozen_at, each.filtered
        protection = sheet.protection
        protection.sheet = each.is_protected
        protection.autoFilter = protection.formatColumns = protection.formatRows = False
        for index, (width, look) in enumerate(each.columns):
            _dress(sheet.column_dimensions[column_letters(index)], look).width = width
    content = io.BytesIO()
    workbook.save(content)
    return ZipFile(content), styles


def _dress(target: Any, look: Look) -> Any:
    target.number_format = "@"
    target.font = Font("Calibri", 11, color=look.colour, bold=look.is_bold)
    target.alignment = Alignment(vertical="top", wrap_text=look.wraps)
    if look.fill:
        target.fill = PatternFill("lightUp" if look.is_hatched else "solid", look.fill)
    return target


_letters, _text = lru_cache(XLSX_MAX_COLUMNS)(column_letters), lru_cache(5000)(_xml)


def _row(number: int, row: Row, styles: Mapping[Look, int]) -> str:
    cells = "".join(
        f'<c r="{_letters(index)}{number}" s="{styles[look]}" t="inlineStr">'
        f'<is><t xml:space="preserve">{_text(value)}</t></is></c>'
        for index, value, look in row
    )
    return f'<row r="{number}">{cells}</row>'
