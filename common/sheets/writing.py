"""Streams rows as xlsx or CSV. Every value is written as text, never as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.styles import Font

from common.sheets.formats.base import column_letters
from common.text import printable

XLSX_MAX_ROWS = 1_048_575
_LONGEST_CELL = 32_767
_SHEET = "xl/worksheets/sheet1.xml"
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
# A value that starts with an apostrophe gets a second one, so an upload can always strip one.
_STARTS_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_BATCH = 2000

Rows = Iterable[Sequence[str]]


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
    """A sheet with a column for each heading in `widths`, and a second for any `about`.

    openpyxl makes the workbook and its header. The rows are spliced in as they come, which is
    many times faster and holds none of them in memory.
    """
    empty, style = _empty_workbook(title, widths, list(about))
    letters = [column_letters(index) for index in range(len(widths))]
    before, after = empty.read(_SHEET).decode().split("</sheetData>")
    output = _Drain()
    with ZipFile(output, "w", ZIP_DEFLATED, compresslevel=3) as archive:
        for name in empty.namelist():
            if name != _SHEET:
                archive.writestr(name, empty.read(name))
        with archive.open(_SHEET, "w") as sheet:
            sheet.write(re.sub("<dimension [^>]*>", "", before).encode())
            numbered = enumerate(rows, 2)
            while batch := list(islice(numbered, _BATCH)):
                sheet.write("".join(_row(n, row, letters, style) for n, row in batch).encode())
                yield output.take()
            sheet.write(f"</sheetData>{after}".encode())
    yield output.take()


def _empty_workbook(
    title: str, widths: Mapping[str, int], about: Sequence[Sequence[str]]
) -> tuple[ZipFile, int]:
    workbook = Workbook()
    sheet = workbook.active
    sheet.title, sheet.freeze_panes = title, "A2"
    sheet.append(list(widths))
    for cell, width in zip(sheet[1], widths.values(), strict=True):
        cell.font = Font(bold=True)
        column = sheet.column_dimensions[cell.column_letter]
        column.width, column.number_format = width, "@"
    text_style = sheet.column_dimensions["A"].style_id
    if about:
        notes = workbook.create_sheet("About")
        notes.column_dimensions["A"].width, notes.column_dimensions["B"].width = 18, 120
        for row in about:
            notes.append([printable(value)[:_LONGEST_CELL] for value in row])
            for cell in notes[notes.max_row]:
                cell.data_type = "s"
    content = io.BytesIO()
    workbook.save(content)
    return ZipFile(content), text_style


def _row(number: int, values: Sequence[str], letters: list[str], style: int) -> str:
    cells = "".join(
        f'<c r="{letter}{number}" s="{style}" t="inlineStr">'
        f'<is><t xml:space="preserve">{_xml(value)}</t></is></c>'
        for letter, value in zip(letters, values, strict=True)
        if value
    )
    return f'<row r="{number}">{cells}</row>'


def _xml(value: str) -> str:
    return escape(_NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", value[:_LONGEST_CELL]))


class _Drain(io.RawIOBase):
    """A stream that cannot seek, so that ZipFile writes each byte once, in order."""

    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def write(self, content: bytes) -> int:  # type: ignore[override]
        self.parts.append(bytes(content))
        return len(content)

    def take(self) -> bytes:
        content, self.parts = b"".join(self.parts), []
        return content
