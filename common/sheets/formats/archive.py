"""Streams the XML parts of a zipped workbook."""

from collections.abc import Callable, Iterator
from typing import Any
from xml.parsers import expat
from zipfile import ZipFile

from common.sheets.formats.base import SheetError

Attributes = dict[str, str]


def chunks(archive: ZipFile, part: str, size: int = 1 << 16) -> Iterator[bytes]:
    with archive.open(part) as stream:
        while chunk := stream.read(size):
            yield chunk


def new_parser(
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> expat.XMLParserType:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = text
    return parser


def parse(archive: ZipFile, part: str, *handlers: Any) -> Iterator[None]:
    """Feed a part to the handlers, pausing after each chunk."""
    parser = new_parser(*handlers)
    for chunk in chunks(archive, part):
        parser.Parse(chunk, False)
        yield
    parser.Parse(b"", True)
    yield


def elements(archive: ZipFile, part: str) -> list[tuple[str, Attributes]]:
    """Every element of a small part, with namespace prefixes dropped."""
    found = []

    def start(name: str, attributes: Attributes) -> None:
        found.append((LOCAL[name], {LOCAL[key]: value for key, value in attributes.items()}))

    for _ in parse(archive, part, start):
        pass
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
