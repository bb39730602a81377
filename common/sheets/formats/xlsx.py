"""Excel workbooks, transitional and strict.

The XML is read here, in one streaming pass, because no library gives all of: number formats,
error cells, formulas without a value, merged cells, and memory that ignores the declared size.
"""

import posixpath
import re
from collections.abc import Iterator
from functools import cache
from zipfile import ZipFile

from common.sheets.formats.archive import LOCAL, Attributes, chunks, elements, new_parser, parse
from common.sheets.formats.base import (
    Cell,
    Merge,
    Row,
    column_index,
    error_cell,
    fill_merged,
    unsaved_formula,
)
from common.sheets.formats.numbers import GENERAL, NumberFormat, number_format, number_text

_LONGEST_PIECE = 1 << 16
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)["']""")
_ESCAPE = re.compile(r"_x([0-9A-Ca-cEeFf][0-9A-Fa-f]{3})_")
# Nearly every row that Excel writes holds only shared strings and whole numbers. Matching such a
# row whole is much quicker than parsing it.
_PLAIN_CELL = re.compile(r'<c r="([A-Z]+)[0-9]+"(?: s="([0-9]+)")?( t="s")?><v>([0-9]+)</v></c>')
_PLAIN_ROW = re.compile(
    rb'<row r="([0-9]+)"[^<>]*(?<!/)>((?:%s)++)</row>' % _PLAIN_CELL.pattern.encode()
)
_column = cache(column_index)


class XlsxReader:
    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        workbook = _by_kind(_links(archive, ""))["officeDocument"]
        links = _links(archive, workbook)
        self.sheets: list[tuple[str, bool]] = []
        self.parts: list[str] = []
        self.from_1904 = False
        for name, attributes in elements(archive, workbook):
            if name == "workbookPr":
                self.from_1904 = attributes.get("date1904") in ("1", "true")
            elif name == "sheet" and links.get(attributes["id"], ("",))[0] == "worksheet":
                hidden = attributes.get("state", "visible") != "visible"
                self.sheets.append((attributes["name"], hidden))
                self.parts.append(links[attributes["id"]][1])
        shared = _by_kind(links)
        self.formats = _formats(archive, shared["styles"]) if "styles" in shared else {}
        self.strings = _SharedStrings(archive, shared.get("sharedStrings"))
        self.scan = cache(self._scan)

    def count(self, sheet: int) -> int:
        return self.scan(sheet)[0]

    def rows(self, sheet: int) -> Iterator[Row]:
        merges = self.scan(sheet)[1]
        return fill_merged(self._rows(sheet), merges) if merges else self._rows(sheet)

    def _scan(self, sheet: int) -> tuple[int, list[Merge]]:
        """Count rows, and find the merges, which are listed after the last row."""
        count, tail = 0, b""
        for chunk in chunks(self.archive, self.parts[sheet], 1 << 22):
            *rows, tail = _ROW_END.split(tail + chunk)
            count += sum(1 for row in rows if b"v>" in row or b"is>" in row)
        merges = [
            (int(first), int(last), column_index(letters.decode()))
            for letters, first, last in _MERGE.findall(tail)
            if first != last
        ]
        return count, merges

    def _rows(self, sheet: int) -> Iterator[Row]:
        ready: list[Row] = []
        cells: dict[int, Cell] = {}
        text: list[str] = []
        cell: Attributes = {}
        number, column = 0, -1
        value: str | None = None
        formula: str | None = None
        phonetic = False
        strings = self.strings

        def start(name: str, attributes: Attributes) -> None:
            nonlocal cell, cells, column, number, value, formula, phonetic
            name = LOCAL[name]
            text.clear()
            if name == "c":
                cell, value, formula = attributes, None, None
                place = attributes.get("r")
                column = _column(place.rstrip("0123456789")) if place else column + 1
            elif name == "row":
                number, column, cells = int(attributes.get("r") or number + 1), -1, {}
            elif name == "rPh":
                phonetic = True

        def end(name: str) -> None:
            nonlocal value, formula, phonetic
            name = LOCAL[name]
            if name == "v":
                value = "".join(text)
            elif name == "c":
                if value and cell.get("t") == "s":
                    content: Cell = strings.get(int(value))
                else:
                    content = self._cell(cell, value, formula)
                if content:
                    cells[column] = content
            elif name == "row":
                if cells:
                    ready.append((number, cells))
            elif name == "t" and not phonetic:
                value = (value or "") + "".join(text)
            elif name == "f":
                formula = "=" + "".join(text)
            elif name == "rPh":
                phonetic = False

        parser = new_parser(start, end, text.append)
        # Newer versions of expat may put off parsing, which would reorder the rows.
        getattr(parser, "SetReparseDeferralEnabled", bool)(False)
        may_skip_parser = True
        for piece in _row_pieces(self.archive, self.parts[sheet]):
            if may_skip_parser and (plain := _PLAIN_ROW.fullmatch(piece)):
                number = int(plain[1])
                if found := self._plain_cells(plain[2]):
                    yield number, found
                continue
            # Text that looks like a row may be inside an XML comment, where it must be ignored.
            may_skip_parser = may_skip_parser and b"<!" not in piece
            parser.Parse(piece, False)
            yield from ready
            ready.clear()
        parser.Parse(b"", True)
        yield from ready

    def _plain_cells(self, xml: bytes) -> dict[int, Cell]:
        cells: dict[int, Cell] = {}
        for letters, style, is_string, value in _PLAIN_CELL.findall(xml.decode()):
            if is_string:
                content = self.strings.get(int(value))
            else:
                shown_as = self.formats.get(style or "0", GENERAL)
                content = number_text(float(value), shown_as, self.from_1904)
            if content:
                cells[_column(letters)] = content
        return cells

    def _cell(self, cell: Attributes, value: str | None, formula: str | None) -> Cell:
        kind = cell.get("t", "n")
        # Programs that do not calculate save a formula's value as nothing, or as 0.
        if formula and (value is None or (kind == "n" and value in ("", "0"))):
            return unsaved_formula(formula)
        if not value:
            return ""
        if kind == "e":
            return error_cell(value)
        if kind == "b":
            return "TRUE" if value == "1" else "FALSE"
        if kind == "d":
            return re.sub(r"T00:00:00(\.0+)?Z?$", "", value)
        if kind != "n":
            return _unescape(value)
        try:
            amount = float(value)
        except ValueError:
            return value
        return number_text(amount, self.formats.get(cell.get("s", "0"), GENERAL), self.from_1904)


class _SharedStrings:
    """Parsed only as far as needed, so that a sheet's first rows come at once."""

    def __init__(self, archive: ZipFile, part: str | None) -> None:
        self.items: list[str] = []
        text: list[str] = []
        item, phonetic = "", False

        def start(name: str, _: Attributes) -> None:
            nonlocal phonetic
            text.clear()
            if LOCAL[name] == "rPh":
                phonetic = True

        def end(name: str) -> None:
            nonlocal item, phonetic
            name = LOCAL[name]
            if name == "t" and not phonetic:
                item += "".join(text)
            elif name == "si":
                self.items.append(_unescape(item))
                item = ""
            elif name == "rPh":
                phonetic = False

        self.steps = parse(archive, part, start, end, text.append) if part else iter(())

    def get(self, index: int) -> str:
        if index >= len(self.items):
            for _ in self.steps:
                if index < len(self.items):
                    break
        return self.items[index]


def _row_pieces(archive: ZipFile, part: str) -> Iterator[bytes]:
    """The whole part, cut after each row, and anywhere else if no row ends for long."""
    tail = b""
    for chunk in chunks(archive, part):
        *rows, tail = (tail + chunk).split(b"</row>")
        for row in rows:
            yield row + b"</row>"
        if len(tail) > _LONGEST_PIECE:
            yield tail
            tail = b""
    yield tail


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text


def _links(archive: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and path of each part that this one refers to, by relationship ID."""
    folder, name = posixpath.split(part)
    stored = {path.lower().replace("\\", "/"): path for path in archive.namelist()}
    links = {}
    for element, link in elements(
        archive, stored[f"{folder}/_rels/{name}.rels".lower().lstrip("/")]
    ):
        if element == "Relationship":
            path = posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/").lower()
            kind = link["Type"].rpartition("/")[2]
            if path in stored or kind == "worksheet":
                links[link["Id"]] = kind, stored[path]
    return links


def _by_kind(links: dict[str, tuple[str, str]]) -> dict[str, str]:
    return dict(links.values())


def _formats(archive: ZipFile, part: str) -> dict[str, NumberFormat]:
    """Each cell style's number format, by the style's index."""
    codes: dict[int, str] = {}
    styles: list[NumberFormat] = []
    section = ""
    for name, attributes in elements(archive, part):
        if name in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = name
        elif name == "numFmt" and section == "numFmts":
            codes[int(attributes["numFmtId"])] = attributes.get("formatCode", "")
        elif name == "xf" and section == "cellXfs":
            format_id = int(attributes.get("numFmtId", 0))
            styles.append(number_format(format_id, codes.get(format_id)))
    return {str(index): style for index, style in enumerate(styles)}
