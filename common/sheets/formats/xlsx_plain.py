"""Reads an Excel sheet's plain rows by matching them, which is much quicker than parsing them.

A plain row is visible, and holds only text, numbers other than 0, and empty cells. Each function
gives None for anything else, which is then left to the parser.
"""

import re
from functools import cache, lru_cache

from common.sheets.formats.base import Cell, Row, column_index
from common.sheets.formats.xlsx_book import Book
from common.sheets.formats.xlsx_strings import PLAIN_TEXT

_START = r'<row r="([0-9]++)"(?: (?!hidden="[1t]|ht="0)[A-Za-z0-9:]++="[^"<>]*+")*+>'
_SHARED = r' t="s"><v>([0-9]++)</v></c>'
_NUMBER = r'(?: t="n")?><v>([1-9][0-9]*+(?:\.[0-9]++)?)</v></c>'
_INLINE = rf' t="inlineStr"><is><t>({PLAIN_TEXT})</t></is></c>'
_EMPTY = r'(?: t="n")? ?/>'
_ROW_START = re.compile(_START)
# Anything but a plain cell matches with no column, and takes the rest of the row with it.
_CELL = re.compile(
    rf'<c r="([A-Z]++)[0-9]++"(?: s="([0-9]++)")?+(?:{_SHARED}|{_NUMBER}|{_INLINE}|{_EMPTY})|.+',
    re.DOTALL,
)
_FEWEST_ALIKE = 20
_column = cache(column_index)

# Each cell's column letters, style and pattern.
Shape = tuple[tuple[str, str, str], ...]


def one_row(book: Book, piece: bytes) -> Row | None:
    number, found = _split(piece)
    strings, struck = book.strings, book.styles.struck
    cells: dict[int, Cell] = {}
    for letters, style, shared, amount, text in found:
        if shared:
            text = strings.get(index := int(shared))
            if index in strings.runs:
                return None
        elif amount:
            text = book.number(amount, style)
        elif not letters:
            return None
        if text:
            if style in struck:
                return None
            cells[_column(letters)] = text
    return (number, cells) if found else None


def rows_alike(book: Book, pieces: list[bytes]) -> list[Row] | None:
    """Rows that differ only in their values. Reading them by column takes half the time."""
    if len(pieces) < _FEWEST_ALIKE or not (shape := _shape(pieces[0])):
        return None
    # A pattern is costly to make, so a sheet whose rows vary must not get one for each call.
    if shape != _shape(pieces[-1]) or shape != _shape(pieces[1]):
        return None
    found = _pattern(shape).findall(b"".join(pieces).decode("latin-1"))
    if len(found) != len(pieces) or not found[-1][0]:
        return None
    numbers, *saved = zip(*found, strict=True)
    filled = [cell for cell in shape if cell[2] != _EMPTY]
    columns = [
        _values(book, style, kind, values)
        for (_, style, kind), values in zip(filled, saved, strict=True)
    ]
    if not all(column and all(column) for column in columns):
        return None
    places = [_column(letters) for letters, _, _ in filled]
    cells = [dict(zip(places, row, strict=True)) for row in zip(*columns, strict=True)]
    return list(zip(map(int, numbers), cells, strict=True))


def _split(piece: bytes) -> tuple[int, list[tuple[str, ...]]]:
    xml = piece.decode("latin-1")
    if not (start := _ROW_START.match(xml)):
        return 0, []
    return int(start[1]), _CELL.findall(xml, start.end(), len(xml) - len("</row>"))


def _shape(piece: bytes) -> Shape:
    """Empty unless the row is plain and has a value."""
    shape = tuple(
        (letters, style, _SHARED if shared else _NUMBER if amount else _INLINE if text else _EMPTY)
        for letters, style, shared, amount, text in _split(piece)[1]
    )
    has_value = any(kind != _EMPTY for _, _, kind in shape)
    return shape if has_value and shape[-1][0] else ()


@lru_cache(32)
def _pattern(shape: Shape) -> re.Pattern[str]:
    cells = "".join(
        f'<c r="{letters}[0-9]++"' + (f' s="{style}"' if style else "") + kind
        for letters, style, kind in shape
    )
    # A row of another shape matches with no number, and takes the other rows with it.
    return re.compile(f"{_START}{cells}</row>|.+", re.DOTALL)


def _values(book: Book, style: str, kind: str, saved: tuple[str, ...]) -> list[Cell]:
    """A column's values, or none if one of them may be struck out."""
    if style in book.styles.struck:
        return []
    if kind == _INLINE:
        return list(saved)
    if kind == _NUMBER:
        return [book.number(value, style) for value in saved]
    indexes, strings = list(map(int, saved)), book.strings
    strings.get(max(indexes))
    return [strings.items[i] for i in indexes] if strings.runs.keys().isdisjoint(indexes) else []
