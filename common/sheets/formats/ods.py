"""OpenDocument spreadsheets. All sheets share one XML part, so it is read once, whole."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from zipfile import ZipFile

from common.sheets.formats.archive import Attributes, parse
from common.sheets.formats.base import (
    MOST_COLUMNS,
    PASSWORD,
    Cell,
    Row,
    SheetError,
    error_cell,
    unsaved_formula,
)
from common.sheets.formats.merges import Area, with_merges
from common.sheets.formats.numbers import GENERAL, NumberFormat, number_text
from common.sheets.formats.ods_styles import Styles
from common.sheets.formats.package import part_names
from common.sheets.formats.remarks import Remarks

_CELLS = ("table:table-cell", "table:covered-table-cell")
_SPACES = {"text:s": " ", "text:tab": "\t", "text:line-break": "\n"}
_STYLE, _CELL_STYLE = "table:style-name", "table:default-cell-style-name"
# What a formula gives for an empty cell, if it is shown as a date.
_DAY_ZERO = ("1899-12-30", "1904-01-01")


@dataclass
class _Table:
    # Each row with the number of times that it repeats.
    runs: list[tuple[Row, int]] = field(default_factory=list)
    merges: list[Area] = field(default_factory=list)
    hidden_columns: set[int] = field(default_factory=set)
    # These two go by the number of a run's first row.
    hidden: set[int] = field(default_factory=set)
    strikes: dict[int, dict[int, set[bool]]] = field(default_factory=dict)


class OdsReader:
    def __init__(self, archive: ZipFile) -> None:
        names = part_names(archive)
        manifest = names.get("meta-inf/manifest.xml")
        if manifest and b"encryption-data" in archive.read(manifest):
            raise SheetError(PASSWORD)
        self.sheets: list[tuple[str, bool]] = []
        self.tables: list[_Table] = []
        self.from_1904 = False
        self._styles = Styles()
        self._number = self._column = 0
        self._column_styles: list[str] = []
        self._row: Attributes = {}
        self._cells: dict[int, Cell] = {}
        self._cell: Attributes = {}
        self._text: list[str] = []
        # The styles of the spans that are open, and of each run of the cell's text.
        self._spans: list[str] = []
        self._run_styles: set[str] = set()
        self._in_paragraph = self._in_comment = False
        if "styles.xml" in names:
            parse(archive, names["styles.xml"], self._styles.start)
        parse(archive, names["content.xml"], self._start, self._end, self._characters)

    def count(self, sheet: int) -> int:
        return sum(repeats for _, repeats in self.tables[sheet].runs)

    def rows(self, sheet: int, remarks: Remarks | None = None) -> Iterator[Row]:
        table, remarks = self.tables[sheet], remarks or Remarks()
        remarks.hidden_columns |= table.hidden_columns
        return with_merges(_rows(table, remarks), table.merges, remarks)

    def _start(self, name: str, attributes: Attributes) -> None:
        if name in _CELLS:
            self._cell, self._text, self._run_styles = attributes, [], set()
        elif name == "text:p":
            self._in_paragraph = True
            if self._text:
                self._characters("\n")
        elif name == "table:table-row":
            self._row, self._cells, self._column = attributes, {}, 0
        elif name in _SPACES:
            self._characters(_SPACES[name])
        elif name == "text:span":
            self._spans.append(attributes.get("text:style-name", ""))
        elif name == "office:annotation":
            self._in_comment = True
        elif name == "table:table-column":
            room = MOST_COLUMNS - len(self._column_styles)
            repeats = min(room, _count(attributes, "columns-repeated"))
            if attributes.get("table:visibility", "visible") != "visible":
                first = len(self._column_styles)
                self.tables[-1].hidden_columns.update(range(first, first + repeats))
            self._column_styles += [attributes.get(_CELL_STYLE, "")] * repeats
        elif name == "table:table":
            hidden = attributes.get(_STYLE) in self._styles.hidden
            self.sheets.append((attributes.get("table:name", ""), hidden))
            self.tables.append(_Table())
            self._number, self._column_styles = 1, []
        elif name == "table:null-date":
            self.from_1904 = attributes.get("table:date-value", "").startswith("1904")
        else:
            self._styles.start(name, attributes)

    def _characters(self, text: str) -> None:
        if self._in_paragraph and not self._in_comment:
            self._text.append(text)
            if self._styles.struck and text.strip():
                self._run_styles.add(self._spans[-1] if self._spans else "")

    def _end(self, name: str) -> None:
        if name in _CELLS:
            self._end_cell()
        elif name == "text:p":
            self._in_paragraph = False
        elif name == "table:table-row":
            self._end_row()
        elif name == "text:span":
            self._spans.pop()
        elif name == "office:annotation":
            self._in_comment = False

    def _end_row(self) -> None:
        repeats = _count(self._row, "rows-repeated")
        if self._cells:
            self.tables[-1].runs.append(((self._number, self._cells), repeats))
            is_visible = self._row.get("table:visibility", "visible") == "visible"
            if not is_visible or self._row.get(_STYLE) in self._styles.hidden:
                self.tables[-1].hidden.add(self._number)
        self._number += repeats

    def _end_cell(self) -> None:
        first, table = self._column, self.tables[-1]
        self._column += _count(self._cell, "columns-repeated")
        if not (value := _value(self._cell, "".join(self._text))):
            return
        columns = range(first, min(self._column, MOST_COLUMNS))
        self._cells.update(dict.fromkeys(columns, value))
        height, width = _count(self._cell, "rows-spanned"), _count(self._cell, "columns-spanned")
        if height > 1 or width > 1:
            last = min(first + width, MOST_COLUMNS) - 1
            table.merges.append((self._number, self._number + height - 1, first, last))
        for column in columns if self._styles.struck else ():
            if True in (runs := self._strikes(column)):
                table.strikes.setdefault(self._number, {})[column] = runs

    def _strikes(self, column: int) -> set[bool]:
        of_column = self._column_styles[column] if column < len(self._column_styles) else ""
        style = self._cell.get(_STYLE) or self._row.get(_CELL_STYLE) or of_column
        struck = self._styles.struck
        return {struck.get(run, struck.get(style, False)) for run in self._run_styles or {""}}


def _rows(table: _Table, remarks: Remarks) -> Iterator[Row]:
    for (first, cells), repeats in table.runs:
        for number in range(first, first + repeats):
            if first in table.hidden:
                remarks.hidden.add(number)
            for column, runs in table.strikes.get(first, {}).items():
                remarks.strike(number, column, runs)
            yield number, dict(cells)


def _count(attributes: Attributes, what: str) -> int:
    return max(1, int(attributes.get(f"table:number-{what}", 1)))


def _value(cell: Attributes, shown: str) -> Cell:
    formula = cell.get("table:formula")
    if cell.get("calcext:value-type") == "error" or (formula and shown.startswith("#")):
        return error_cell(shown)
    if moment := cell.get("office:date-value"):
        return "" if moment.startswith(_DAY_ZERO) else moment.removesuffix("T00:00:00")
    if truth := cell.get("office:boolean-value"):
        return truth.upper()
    if amount := cell.get("office:value"):
        return number_text(float(amount), _format_of(shown))
    if formula and not shown and "office:value-type" not in cell and "=" in formula:
        # LibreOffice leaves the type out when the result is "", and then the formula says so.
        return "" if '""' in formula else unsaved_formula(formula[formula.index("=") :])
    return shown or cell.get("office:string-value", "")


def _format_of(shown: str) -> NumberFormat:
    if not shown.strip():
        return NumberFormat(zero_is_blank=True)
    if re.fullmatch(r"0[0-9 -]+", shown):
        return NumberFormat(width=sum(character.isdigit() for character in shown))
    return NumberFormat(is_scientific=True) if "E+" in shown else GENERAL
