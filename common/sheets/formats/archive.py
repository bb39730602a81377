"""Streams the XML parts of a zipped workbook."""

import codecs
import re
from collections.abc import Callable, Iterator
from typing import Any
from xml.parsers import expat
from zipfile import ZipFile

from common.sheets.formats.base import SheetError

Attributes = dict[str, str]

_LONGEST_PIECE = 1 << 16
_UTF_16 = {b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16", b"<\0": "utf-16-le", b"\0<": "utf-16-be"}
_DECLARED_UTF_16 = re.compile(rb"""^(<\?xml[^>]*)encoding\s*=\s*["']utf-16\w*["']""", re.IGNORECASE)


def chunks(archive: ZipFile, part: str, size: int = 1 << 16) -> Iterator[bytes]:
    """A part's XML. UTF-16 is turned into UTF-8, so that tags can be searched for as bytes."""
    with archive.open(part) as stream:
        found: Iterator[bytes] = iter(lambda: stream.read(size), b"")
        if encoding := _UTF_16.get(stream.peek(2)[:2]):  # type: ignore[attr-defined]
            found = (text.encode() for text in codecs.iterdecode(found, encoding))
        yield _DECLARED_UTF_16.sub(rb"\1", next(found, b""), 1)
        yield from found


def pieces(archive: ZipFile, part: str, end_tag: bytes) -> Iterator[tuple[list[bytes], bool]]:
    """The whole part, cut after each such tag, and anywhere else if there is none for long.

    With each list comes whether its pieces are what they look like. After the start of an XML
    comment, only a parser can tell.
    """
    tail, is_literal = b"", True
    for chunk in chunks(archive, part):
        xml = tail + chunk
        is_literal = is_literal and (b"!" not in xml or b"<!" not in xml)
        *whole, tail = xml.split(end_tag)
        yield [piece + end_tag for piece in whole], is_literal
        if len(tail) > _LONGEST_PIECE:
            yield [tail[:-1]], False
            tail = tail[-1:]
    yield [tail], False


def new_parser(
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> expat.XMLParserType:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    # Newer versions of expat may put off parsing, which would reorder what `pieces` gives.
    if hasattr(parser, "SetReparseDeferralEnabled"):
        parser.SetReparseDeferralEnabled(False)
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = text
    return parser


def parse(archive: ZipFile, part: str, *handlers: Any) -> None:
    """Feed a whole part to the handlers."""
    parser = new_parser(*handlers)
    for chunk in chunks(archive, part):
        parser.Parse(chunk, False)
    parser.Parse(b"", True)


def elements(archive: ZipFile, part: str) -> list[tuple[str, Attributes]]:
    """Every element of a small part, with namespace prefixes dropped."""
    found = []

    def start(name: str, attributes: Attributes) -> None:
        found.append((LOCAL[name], {LOCAL[key]: value for key, value in attributes.items()}))

    parse(archive, part, start)
    return found


class _LocalNames(dict[str, str]):
    def __missing__(self, name: str) -> str:
        self[name] = name.rpartition(":")[2]
        return self[name]


# Name without its prefix. A dict, because this is looked up for every element.
LOCAL = _LocalNames()


def _refuse_doctype(*_: object) -> None:
    raise SheetError(
        "The file holds an XML document type, which no spreadsheet program writes. "
        "Open it, save it again, and upload the new copy."
    )
