"""CSV, TSV and their relatives, in whichever encoding they were saved."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from common.sheets.formats.base import Row, SheetError
from common.sheets.formats.remarks import Remarks
from common.sheets.formats.unsplit import SAMPLE_ROWS, SEPARATORS, true_separator

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_HTML = re.compile(r"<(!doctype html|html|head|body|table|meta|div)[\s>]", re.IGNORECASE)
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(\r\n|\r|\n)', re.IGNORECASE)
_ACCOUNT_ID = re.compile(r"[0-9]{4}-?[0-9]{4}-?[0-9]{3}")
_SAMPLE = 1 << 16
LEGACY_ENCODING = "cp1252"
NOT_UTF_8 = (
    "The file is not UTF-8, so it was read as Western European. If names look wrong, "
    "save it as UTF-8."
)
NOT_A_SHEET = "The file is not a spreadsheet. Upload an xlsx, xls, ods, CSV or TSV file."


class TextReader:
    def __init__(self, content: bytes) -> None:
        self.sheets = [("", False)]
        self.from_1904 = False
        self.content = content.rstrip(b"\x1a")
        self.encoding = encoding_of(self.content)
        sample = self._open().read(_SAMPLE)
        _refuse_other_formats(sample)
        declared = _SEPARATOR_LINE.match(sample)
        # Excel hides a sep= line, so it has no row number.
        self.skip = 1 if declared else 0
        padding = "" if declared else _padding(sample)
        fitting = max(SEPARATORS, key=lambda separator: _fit(sample, separator))
        self.separator = declared[1] if declared else padding or fitting
        # Padded lines are joined up again, and need their spaces.
        self.trims = not padding
        self.width = _fit(sample, self.separator)[1]

    def count(self, sheet: int) -> int:
        records = csv.reader(islice(self._open(), self.skip, None), delimiter=self.separator)
        try:
            return sum(map(any, records))
        except csv.Error:
            return sum(1 for _ in self.rows(sheet))

    def rows(self, sheet: int, remarks: Remarks | None = None) -> Iterator[Row]:
        remarks = remarks or Remarks()
        if self.encoding == LEGACY_ENCODING:
            remarks.notices.append(NOT_UTF_8)
        record_lines: list[str] = []

        def lines() -> Iterator[str]:
            for line in islice(self._open(), self.skip, None):
                record_lines.append(line)
                yield line

        number = 1
        try:
            for record in csv.reader(
                lines(), delimiter=self.separator, skipinitialspace=self.trims
            ):
                if len(record_lines) > 1:
                    self._check_quotes(record_lines)
                    self._note_swallowed_rows(number, record, remarks)
                elif len(record) == 1 and self.width > 2:
                    record = self._unwrapped(record)
                record_lines.clear()
                if any(record):
                    yield number, {column: text for column, text in enumerate(record) if text}
                number += 1
        except csv.Error:
            raise SheetError(
                f'Row {number} has a quotation mark (") that is never closed, or a value of over '
                f"{csv.field_size_limit():,} characters. Mend that row and upload the file again."
            ) from None

    def _check_quotes(self, lines: list[str]) -> None:
        """A lenient reading lets one stray quotation mark swallow the rows after it."""
        list(csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True))

    def _note_swallowed_rows(self, number: int, record: list[str], remarks: Remarks) -> None:
        """Two stray quotation marks, such as ditto marks, make valid CSV with rows missing."""
        for value in record:
            _, *swallowed = value.splitlines() or [""]
            # In prose, and in a list, a separator is followed by a space or a line break.
            tight = len(re.findall(f"{re.escape(self.separator)}(?![ \r\n])", value))
            has_mapping = self.separator in value and "@" in value and _ACCOUNT_ID.search(value)
            if swallowed and (has_mapping or tight >= max(1, self.width - 1)):
                remarks.swallowing.add(number)
                remarks.tell(
                    "quotation marks that join lines",
                    f'In row {number}, quotation marks (") join {len(swallowed) + 1:,} lines into '
                    f"one cell, so “{swallowed[0][:80]}” was not read as a row. If it is one, "
                    "remove the marks and upload the file again.",
                )

    def _unwrapped(self, record: list[str]) -> list[str]:
        """A program that took a line for one value saves it in quotes, if it has any itself."""
        inner = next(csv.reader(record, delimiter=self.separator, skipinitialspace=True), [])
        return inner if len(inner) == self.width else record

    def _open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self.content), self.encoding, "replace", newline="")


def encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:1024]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # Addresses, IDs and domains are ASCII, which legacy code pages share.
        return LEGACY_ENCODING
    return "utf-8"


def _refuse_other_formats(sample: str) -> None:
    start = sample.lstrip()
    is_excel_xml = "urn:schemas-microsoft-com:office:spreadsheet" in start
    if start.startswith(("<", "MIME-Version")) and _HTML.search(start) and not is_excel_xml:
        raise SheetError(
            "The file is a web page (HTML), not a workbook. If it came from a download, you "
            "may have saved a sign-in page. If Excel opens it, save it as xlsx."
        )
    if start.startswith("<?xml"):
        raise SheetError("The file is XML, not a workbook. Open it in Excel and save it as xlsx.")
    # Exports of fixed width pad values with nulls, but have none among their headings.
    is_binary = "\x00" in sample and re.search(r"\A[^\r\n]*\x00|[\x01-\x08]", sample)
    if is_binary or start.startswith(("%PDF", "{\\rtf")):
        raise SheetError(NOT_A_SHEET)


def _padding(sample: str) -> str:
    """The wrong separator that a program expected, if it has padded short lines with it."""
    first_line = sample.lstrip().partition("\n")[0].partition("\r")[0]
    if (padding := first_line[-1:]) in SEPARATORS:
        records = csv.reader(io.StringIO(sample, newline=""), delimiter=padding)
        head: list[Row] = [
            (number, {column: text for column, text in enumerate(record) if text})
            for number, record in enumerate(islice(filter(any, records), SAMPLE_ROWS))
        ]
        if true_separator(head) not in ("", padding):
            return padding
    return ""


def _fit(sample: str, separator: str) -> tuple[int, int]:
    """How many lines this separator splits alike, and into how many values."""
    records = csv.reader(io.StringIO(sample, newline=""), delimiter=separator)
    widths = Counter(len(record) for record in records if len(record) > 1)
    return max(((lines, width) for width, lines in widths.items()), default=(0, 0))
