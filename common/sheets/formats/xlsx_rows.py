"""Reads the rows of one sheet of an Excel workbook."""

import re
from collections.abc import Iterator
from functools import cache
from zipfile import ZipFile

from common.sheets.formats import xlsx_plain
from common.sheets.formats.archive import LOCAL, Attributes, new_parser, pieces
from common.sheets.formats.base import (
    MOST_COLUMNS,
    Cell,
    Row,
    column_index,
    column_letters,
    error_cell,
    unsaved_formula,
)
from common.sheets.formats.remarks import Remarks
from common.sheets.formats.xlsx_book import Book
from common.sheets.formats.xlsx_strings import RichText, Runs, unescape
from common.sheets.formats.xlsx_styles import is_on

_GIVES_A_DATE = re.compile(r"\+|(DATE|DATEVALUE|TODAY|NOW|EOMONTH|WORKDAY)\(", re.IGNORECASE)
_column = cache(column_index)


class SheetRows:
    def __init__(self, book: Book, remarks: Remarks) -> None:
        self.book, self.remarks = book, remarks
        self._ready: list[Row] = []
        self._cells: dict[int, Cell] = {}
        self._number, self._column = 0, -1
        self._is_hidden = self._hides_zeros = False
        self._cell: Attributes = {}
        self._value: str | None = None
        self._formula: str | None = None
        self._inline = RichText()
        self._runs: Runs = set()
        self._characters: list[str] = []

    def read(self, archive: ZipFile, part: str) -> Iterator[Row]:
        parser = new_parser(self._start, self._end, self._characters.append)
        for found, may_skip_parser in pieces(archive, part, b"</row>"):
            if may_skip_parser and (alike := xlsx_plain.rows_alike(self.book, found)):
                self._number = alike[-1][0]
                yield from alike
                continue
            for piece in found:
                if may_skip_parser and (row := xlsx_plain.one_row(self.book, piece)):
                    self._number = row[0]
                    if row[1]:
                        self._ready.append(row)
                else:
                    parser.Parse(piece, False)
            yield from self._ready
            self._ready.clear()
        parser.Parse(b"", True)
        yield from self._ready

    def _start(self, name: str, attributes: Attributes) -> None:
        name = LOCAL[name]
        self._characters.clear()
        if name == "c":
            self._cell, self._value, self._formula = attributes, None, None
            place = attributes.get("r")
            self._column = _column(place.rstrip("0123456789")) if place else self._column + 1
        elif name == "row":
            self._number = int(attributes.get("r") or self._number + 1)
            self._column, self._cells = -1, {}
            has_no_height = float(attributes.get("ht") or 1) < 1
            self._is_hidden = is_on(attributes.get("hidden")) or has_no_height
        elif name == "col":
            if is_on(attributes.get("hidden")) or float(attributes.get("width") or 1) == 0:
                first, last = (int(attributes.get(end) or 1) for end in ("min", "max"))
                self.remarks.hidden_columns.update(
                    range(max(first - 1, 0), min(last, MOST_COLUMNS))
                )
        elif name == "sheetView":
            self._hides_zeros = not is_on(attributes.get("showZeros", "1"))
        elif name != "v":
            self._inline.start(name, attributes)

    def _end(self, name: str) -> None:
        name = LOCAL[name]
        if name == "v":
            # An inline string is the cell's text, whatever value stands beside it.
            if self._value is None:
                self._value = "".join(self._characters)
        elif name == "c":
            self._end_cell()
        elif name == "row":
            if self._cells:
                self._ready.append((self._number, self._cells))
                if self._is_hidden:
                    self.remarks.hidden.add(self._number)
        elif name == "f":
            self._formula = "=" + "".join(self._characters)
        elif name == "is":
            text, self._runs = self._inline.take()
            if text or self._cell.get("t") == "inlineStr":
                self._cell["t"], self._value = "text", text
        else:
            self._inline.end(name, self._characters)

    def _end_cell(self) -> None:
        runs, self._runs = self._runs, set()
        if self._value and self._cell.get("t") == "s":
            content: Cell = self.book.strings.get(index := int(self._value))
            runs = self.book.strings.runs.get(index, runs)
        else:
            content = self._content(self._cell.get("t", "n"), self._value, self._formula)
        if content:
            self._cells[self._column] = content
            is_struck = self._cell.get("s") in self.book.styles.struck
            if is_struck or True in runs:
                strikes = {is_struck if run is None else run for run in runs or {None}}
                self.remarks.strike(self._number, self._column, strikes)

    def _content(self, kind: str, value: str | None, formula: str | None) -> Cell:
        if formula and kind == "n" and value == "0":
            return self._saved_zero(formula)
        if formula and (value is None or (kind == "n" and not value)):
            return unsaved_formula(formula)
        if not value or kind == "text":
            return value or ""
        if kind == "e":
            return error_cell(value)
        if kind == "b":
            return "TRUE" if is_on(value) else "FALSE"
        if kind == "d":
            return re.sub(r"T00:00:00(\.0+)?Z?$", "", value)
        if kind != "n":
            return unescape(value)
        try:
            return self._number_text(value)
        except ValueError:
            return value

    def _saved_zero(self, formula: str) -> Cell:
        """Either the formula points at an empty cell, or it was never calculated."""
        shown = self._number_text("0")
        if self.book.is_calculated:
            return shown
        if shown or _GIVES_A_DATE.search(formula):
            return unsaved_formula(formula)
        self.remarks.tell(
            "formulas that were read as empty",
            f"The formula in {column_letters(self._column)}{self._number} was saved as 0, and "
            "was read as empty. If it should give a value, open the file in a spreadsheet "
            "program and save it again.",
        )
        return ""

    def _number_text(self, value: str) -> str:
        if self._hides_zeros and float(value) == 0:
            return ""
        return self.book.number(value, self._cell.get("s"))
