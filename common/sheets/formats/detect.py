"""Recognises a file by its content, whatever its name."""

import re
from pathlib import Path
from zipfile import ZipFile

from common.sheets.formats.archive import chunks
from common.sheets.formats.base import DAMAGED, Reader, SheetError
from common.sheets.formats.ods import OdsReader
from common.sheets.formats.package import main_part, part_names
from common.sheets.formats.text import NOT_A_SHEET, TextReader
from common.sheets.formats.xlsx import XlsxReader

MB = 1024 * 1024
_WORKBOOK = re.compile(rb"<([\w.-]+:)?workbook[\s>]")


def open_reader(path: Path, max_unpacked_mb: int) -> Reader:
    with path.open("rb") as stream:
        magic = stream.read(4)
    if magic in (b"PK\x03\x04", b"PK\x05\x06"):
        return _open_zipped(ZipFile(path), max_unpacked_mb)
    if magic == b"\xd0\xcf\x11\xe0":
        # Imported here, so that other formats do not wait for xlrd to load.
        from common.sheets.formats.xls import XlsReader

        return XlsReader(path.read_bytes())
    return TextReader(path.read_bytes())


def _open_zipped(archive: ZipFile, max_unpacked_mb: int) -> Reader:
    # ZipFile never gives more than a part's declared size, so the sum is a real bound.
    unpacked = sum(part.file_size for part in archive.infolist())
    if unpacked > max_unpacked_mb * MB:
        raise SheetError(
            f"The file unpacks to {unpacked / MB:,.0f} MB; the limit is {max_unpacked_mb:,} MB. "
            "Remove unused sheets and columns, or save it as CSV."
        )
    names, main = part_names(archive), main_part(archive)
    if "xl/workbook.bin" in names or (main and main.lower().endswith(".bin")):
        raise SheetError("The file is a binary workbook (xlsb). Save it as xlsx and upload that.")
    if any(name.endswith(".iwa") for name in names):
        raise SheetError("The file is a Numbers document. Export it to Excel and upload that.")
    if main and _WORKBOOK.search(next(chunks(archive, main))):
        return XlsxReader(archive)
    if any(name.startswith("xl/") for name in names):
        raise SheetError(DAMAGED)
    for label in ("mimetype", "meta-inf/manifest.xml"):
        if label in names:
            if b"opendocument.spreadsheet" in next(chunks(archive, names[label])):
                return OdsReader(archive)
            break
    raise SheetError(NOT_A_SHEET)
