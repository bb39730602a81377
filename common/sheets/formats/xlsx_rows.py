"""Reads the rows of one sheet of an Excel workbook."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from zipfile import ZipFile

from common.sheets.formats.archive import LOCAL, Attributes, new_parser, pieces
from common.sheets.formats.base import (
    Cell,
    Row,
    column_index,
    column_letters,
    error_cell,
    unsaved_formula,
)
from common.sheets.formats.numbers import GENERAL, number_text
from common.sheets.formats.remarks import Remarks
from common.sheets.formats.xlsx_strings import PLAIN_TEXT, RichText, Runs, SharedStrings, unescape
from common.sheets.formats.xlsx_styles import Styles, is_on

# Nearly every row is visible, and holds only text, numbers and empty cells. Matching such a row
# is much quicker than parsing it.
_PLAIN_START = re.compile(r'<row r="([0-9]++)"(?: (?!hidden="[1t]|ht="0)[\w:]++="[^"<>]*+")*+>')
_PLAIN_CELL = re.compile(
    r'<c r="([A-Z]++)[0-9]++"(?: s="([0-9]++)")?+(?:'
    r' t="s"><v>([0-9]++)</v></c>'
    r'|(?: t="n")?><v>([0-9]++(?:\.[0-9]++)?)</v></c>'
    rf'| t="inlineStr"><is><t>({PLAIN_TEXT})</t></is></c>'
    r'|(?: t="n")? ?/>)'
    # Anything else matches with no column, and takes the rest of the row with it.
    r"|.+",
    re.DOTALL,
)
_GIVES_A_DATE = re.compile(r"\+|(DATE|DATEVALUE|TODAY|NOW|EOMONTH|WORKDAY)\(", re.IGNORECASE)
_column = cache(column_index)


@dataclass
class Book:
    """What a workbook's sheets share."""

    strings: SharedStrings
    styles: Styles
    from_1904: bool = False
    # Programs that do not calculate save a formula's value as nothing, or as 0.
    is_calculated: bool = False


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
            for piece in found:
                if not (may_skip_parser and self._read_plain(piece.decode("latin-1"))):
                    parser.Parse(piece, False)
            yield from self._ready
            self._ready.clear()
        parser.Parse(b"", True)
        yield from self._ready

    def _read_plain(self, xml: str) -> bool:
        """Take a row without the parser, if it is plain."""
        if not (start := _PLAIN_START.match(xml)):
            return False
        strings, struck = self.book.strings, self.book.styles.struck
        cells: dict[int, Cell] = {}
        end = len(xml) - len("</row>")
        for letters, style, shared, amount, text in _PLAIN_CELL.findall(xml, start.end(), end):
            if shared:
                text = strings.get(index := int(shared))
                if index in strings.runs:
                    return False
            elif amount:
                text = self._number_text(float(amount), style)
            elif not letters:
                return False
            if text:
                if style in struck:
                    return False
                cells[_column(letters)] = text
        self._number = int(start[1])
        if cells:
            self._ready.append((self._number, cells))
        return True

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
            return self._number_text(float(value), self._cell.get("s"))
        except ValueError:
            return value

    def _saved_zero(self, formula: str) -> Cell:
        """Either the formula points at an empty cell, or it was never calculated."""
        shown = self._number_text(0.0, self._cell.get("s"))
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

    def _number_text(self, amount: float, style: str | None) -> str:
        if amount == 0 and self._hides_zeros:
            return ""
        shown_as = self.book.styles.formats.get(style or "0", GENERAL)
        return number_text(amount, shown_as, self.book.from_1904)
