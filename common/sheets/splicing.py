"""Streams an xlsx file: openpyxl makes the workbook, and the rows are spliced in as they come.

That is many times faster than giving openpyxl the rows, and holds none of them in memory.
"""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.worksheet.worksheet import Worksheet

LONGEST_CELL = 32_767
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_NO_ROWS = re.compile(r"<sheetData\s*/>")
_BATCH = 500


def spliced(workbook: Workbook, rows: Mapping[Worksheet, Iterable[str]]) -> Iterator[bytes]:
    """`rows` has each row's XML, by sheet. They follow any rows that the sheet has already."""
    content = io.BytesIO()
    workbook.save(content)
    saved, output = ZipFile(content), _Drain()
    parts = {f"xl/worksheets/sheet{workbook.index(page) + 1}.xml": rows[page] for page in rows}
    with ZipFile(output, "w", ZIP_DEFLATED, compresslevel=3) as archive:
        for name in saved.namelist():
            if name not in parts:
                archive.writestr(name, saved.read(name))
        for name, its_rows in parts.items():
            xml = _NO_ROWS.sub("<sheetData></sheetData>", saved.read(name).decode())
            before, after = xml.split("</sheetData>")
            with archive.open(name, "w") as part:
                part.write(re.sub("<dimension [^>]*>", "", before).encode())
                remaining = iter(its_rows)
                while batch := list(islice(remaining, _BATCH)):
                    part.write("".join(batch).encode())
                    yield output.take()
                part.write(f"</sheetData>{after}".encode())
    yield output.take()


def escaped(value: str) -> str:
    """A cell's text as XML, cut to what a cell can hold."""
    return escape(_NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", value[:LONGEST_CELL]))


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
