"""OpenDocument spreadsheets. All sheets share one XML part, so it is read once, whole."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from zipfile import ZipFile

from common.sheets.formats.archive import Attributes, parse
from common.sheets.formats.base import (
    PASSWORD,
    Cell,
    Merge,
    Row,
    SheetError,
    error_cell,
    fill_merged,
    unsaved_formula,
)
from common.sheets.formats.numbers import GENERAL, NumberFormat, number_text

_CELLS = ("table:table-cell", "table:covered-table-cell")
_SPACES = {"text:s": " ", "text:tab": "\t", "text:line-break": "\n"}
_WIDEST = 16_384


@dataclass
class _Table:
    # Each row with the number of times that it repeats.
    runs: list[tuple[Row, int]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)


class OdsReader:
    def __init__(self, archive: ZipFile) -> None:
        manifest = "META-INF/manifest.xml"
        if manifest in archive.namelist() and b"encryption-data" in archive.read(manifest):
            raise SheetError(PASSWORD)
        self.sheets: list[tuple[str, bool]] = []
        self.tables: list[_Table] = []
        self._hidden_styles: set[str] = set()
        self._style = ""
        self._number = self._column = self._repeats = 0
        self._cells: dict[int, Cell] = {}
        self._cell: Attributes = {}
        self._text: list[str] = []
        self._in_paragraph = self._in_comment = False
        for _ in parse(archive, "content.xml", self._start, self._end, self._characters):
            pass

    def count(self, sheet: int) -> int:
        return sum(repeats for _, repeats in self.tables[sheet].runs)

    def rows(self, sheet: int) -> Iterator[Row]:
        table = self.tables[sheet]
        rows = (
            (number + offset, dict(cells))
            for (number, cells), repeats in table.runs
            for offset in range(repeats)
        )
        return fill_merged(rows, table.merges)

    def _start(self, name: str, attributes: Attributes) -> None:
        if name in _CELLS:
            self._cell, self._text = attributes, []
        elif name == "text:p":
            self._in_paragraph = True
            if self._text:
                self._characters("\n")
        elif name == "table:table-row":
            self._cells, self._column = {}, 0
            self._repeats = max(1, int(attributes.get("table:number-rows-repeated", 1)))
        elif name in _SPACES:
            self._characters(_SPACES[name])
        elif name == "office:annotation":
            self._in_comment = True
        elif name == "table:table":
            hidden = attributes.get("table:style-name") in self._hidden_styles
            self.sheets.append((attributes.get("table:name", ""), hidden))
            self.tables.append(_Table())
            self._number = 1
        elif name == "style:style":
            self._style = attributes.get("style:name", "")
        elif name == "style:table-properties" and attributes.get("table:display") == "false":
            self._hidden_styles.add(self._style)

    def _characters(self, text: str) -> None:
        if self._in_paragraph and not self._in_comment:
            self._text.append(text)

    def _end(self, name: str) -> None:
        if name in _CELLS:
            self._end_cell()
        elif name == "text:p":
            self._in_paragraph = False
        elif name == "table:table-row":
            if self._cells:
                self.tables[-1].runs.append(((self._number, self._cells), self._repeats))
            self._number += self._repeats
        elif name == "office:annotation":
            self._in_comment = False

    def _end_cell(self) -> None:
        after = self._column + int(self._cell.get("table:number-columns-repeated", 1))
        if value := _value(self._cell, "".join(self._text)):
            self._cells.update(dict.fromkeys(range(self._column, min(after, _WIDEST)), value))
            if (height := int(self._cell.get("table:number-rows-spanned", 1))) > 1:
                merge = self._number, self._number + height - 1, self._column
                self.tables[-1].merges.append(merge)
        self._column = after


def _value(cell: Attributes, shown: str) -> Cell:
    formula = cell.get("table:formula")
    if cell.get("calcext:value-type") == "error" or (formula and shown.startswith("#")):
        return error_cell(shown)
    if moment := cell.get("office:date-value"):
        return moment.removesuffix("T00:00:00")
    if amount := cell.get("office:value"):
        return number_text(float(amount), _format_of(shown))
    if formula and not shown and "office:value-type" not in cell and "=" in formula:
        # LibreOffice leaves the type out when the result is "", and then the formula says so.
        return "" if '""' in formula else unsaved_formula(formula[formula.index("=") :])
    return shown or cell.get("office:string-value", "")


def _format_of(shown: str) -> NumberFormat:
    if re.fullmatch(r"0[0-9 -]+", shown):
        return NumberFormat(width=sum(character.isdigit() for character in shown))
    return NumberFormat(is_scientific=True) if "E+" in shown else GENERAL
