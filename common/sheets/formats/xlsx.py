"""Excel workbooks, transitional and strict.

The XML is read here, in one streaming pass, because no library gives all of: number formats,
error cells, formulas without a value, merged cells, and memory that ignores the declared size.
"""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple
from zipfile import ZipFile

from common.sheets.formats.archive import chunks, elements
from common.sheets.formats.base import DAMAGED, Row, SheetError, column_index
from common.sheets.formats.merges import Area, with_merges
from common.sheets.formats.package import links, main_part
from common.sheets.formats.remarks import Remarks
from common.sheets.formats.xlsx_book import Book
from common.sheets.formats.xlsx_rows import SheetRows
from common.sheets.formats.xlsx_strings import SharedStrings
from common.sheets.formats.xlsx_styles import Styles, is_on

_ROW_END = re.compile(rb"</(?:[\w.-]+:)?row\s*>")
_MERGE = re.compile(rb"""mergeCell\s[^<>]*?ref=["']([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)["']""")
_RULE_STYLE = re.compile(rb"""cfRule\s[^<>]*?dxfId=["'](\d+)""")
_STRUCK_BY_RULE = (
    "The sheet has conditional formatting that strikes text out. What it strikes out was read "
    "like the rest, and is not counted as struck out."
)


class _Scan(NamedTuple):
    rows: int
    merges: list[Area]
    rule_styles: set[str]


class XlsxReader:
    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        if not (workbook := main_part(archive)) or not (linked := links(archive, workbook)):
            raise SheetError(DAMAGED)
        by_kind = dict(linked.values())
        self.book = Book(
            SharedStrings(archive, by_kind.get("sharedStrings")),
            Styles(archive, by_kind.get("styles")),
        )
        self.sheets: list[tuple[str, bool]] = []
        self.parts: list[str] = []
        for name, attributes in elements(archive, workbook):
            # Newer versions of Excel add a second workbookPr, which says nothing of dates.
            if name == "workbookPr" and "date1904" in attributes:
                self.book.from_1904 = is_on(attributes["date1904"])
            elif name == "calcPr":
                self.book.is_calculated = not is_on(attributes.get("fullCalcOnLoad"))
            elif name == "sheet" and linked.get(attributes["id"], ("",))[0] == "worksheet":
                hidden = attributes.get("state", "visible") != "visible"
                self.sheets.append((attributes["name"], hidden))
                self.parts.append(linked[attributes["id"]][1])
        self.from_1904 = self.book.from_1904
        self.scan = cache(self._scan)

    def count(self, sheet: int) -> int:
        return self.scan(sheet).rows

    def rows(self, sheet: int, remarks: Remarks | None = None) -> Iterator[Row]:
        scan, remarks = self.scan(sheet), remarks or Remarks()
        if scan.rule_styles & self.book.styles.struck_by_rule:
            remarks.notices.append(_STRUCK_BY_RULE)
        rows = SheetRows(self.book, remarks).read(self.archive, self.parts[sheet])
        return with_merges(rows, scan.merges, remarks)

    def _scan(self, sheet: int) -> _Scan:
        """Count rows, and find what is listed after the last of them."""
        count, tail = 0, b""
        for chunk in chunks(self.archive, self.parts[sheet], 1 << 20):
            xml = tail + chunk
            *rows, tail = xml.split(b"</row>") if b"</row>" in xml else _ROW_END.split(xml)
            count += sum(1 for row in rows if row.find(b"v>") >= 0 or row.find(b"is>") >= 0)
        merges = [
            (int(top), int(bottom), column_index(left.decode()), column_index(right.decode()))
            for left, top, right, bottom in _MERGE.findall(tail)
        ]
        return _Scan(count, merges, {style.decode() for style in _RULE_STYLE.findall(tail)})
