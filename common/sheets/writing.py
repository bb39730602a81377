"""Streams rows as xlsx or CSV. Every value is written as text, never as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.styles import Font

from common.sheets.formats.base import column_letters
from common.text import printable

XLSX_MAX_ROWS = 1_048_575
_LONGEST_CELL = 32_767
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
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
    """Any `about` is a sheet of its own, which follows the first.

    openpyxl makes the workbook and its headers. The rows are spliced in as they come, which is
    many times faster and holds none of them in memory.
    """
    empty, parts, style = _empty_workbook(sheets, list(about))
    output = _Drain()
    with ZipFile(output, "w", ZIP_DEFLATED, compresslevel=3) as archive:
        for name in empty.namelist():
            if name not in parts:
                archive.writestr(name, empty.read(name))
        for name, sheet in parts.items():
            letters = [column_letters(index) for index in range(len(sheet.widths))]
            before, after = empty.read(name).decode().split("</sheetData>")
            with archive.open(name, "w") as part:
                part.write(re.sub("<dimension [^>]*>", "", before).encode())
                numbered = enumerate(sheet.rows, 2)
                while batch := list(islice(numbered, _BATCH)):
                    part.write("".join(_row(n, row, letters, style) for n, row in batch).encode())
                    yield output.take()
                part.write(f"</sheetData>{after}".encode())
    yield output.take()


def _empty_workbook(
    sheets: Sequence[Sheet], about: Sequence[Sequence[str]]
) -> tuple[ZipFile, dict[str, Sheet], int]:
    """The file, the name of each sheet's part in it, and the style for text."""
    workbook = Workbook()
    workbook.remove(workbook.active)
    made = [workbook.create_sheet(each.title) for each in sheets]
    for page, sheet in zip(made, sheets, strict=True):
        page.freeze_panes = "A2"
        page.append(list(sheet.widths))
        for cell, width in zip(page[1], sheet.widths.values(), strict=True):
            cell.font = Font(bold=True)
            column = page.column_dimensions[cell.column_letter]
            column.width, column.number_format = width, "@"
    text_style = made[0].column_dimensions["A"].style_id
    if about:
        notes = workbook.create_sheet("About", 1)
        notes.column_dimensions["A"].width, notes.column_dimensions["B"].width = 18, 120
        for row in about:
            notes.append([printable(value)[:_LONGEST_CELL] for value in row])
            for cell in notes[notes.max_row]:
                cell.data_type = "s"
    content = io.BytesIO()
    workbook.save(content)
    names = [f"xl/worksheets/sheet{workbook.index(page) + 1}.xml" for page in made]
    return ZipFile(content), dict(zip(names, sheets, strict=True)), text_style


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
