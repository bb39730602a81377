"""An Excel workbook's text, whether it is shared between cells or written in one."""

import re
from collections.abc import Iterator
from zipfile import ZipFile

from common.sheets.formats.archive import LOCAL, Attributes, new_parser, pieces
from common.sheets.formats.xlsx_styles import strikes

# Text that is the same in every encoding, and has nothing escaped in it.
PLAIN_TEXT = r"(?:[ -%'-;=-^`-~]++|_(?!x))*+"
_PLAIN_ITEM = re.compile(f'<si><t(?: xml:space="preserve")?>({PLAIN_TEXT})</t></si>'.encode())
_ESCAPE = re.compile(r"_x([0-9A-Ca-cEeFf][0-9A-Fa-f]{3})_")

# Whether each run of a text is struck out. None is for a run in the cell's own font.
Runs = set[bool | None]


def unescape(text: str) -> str:
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text


class RichText:
    """Collects one string from the elements inside `si` or `is`."""

    def __init__(self) -> None:
        self._text = ""
        self._runs: Runs = set()
        self._is_struck: bool | None = None
        self._is_phonetic = False

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "rPr":
            self._is_struck = False
        elif name == "strike":
            self._is_struck = strikes(attributes)
        elif name == "rPh":
            self._is_phonetic = True

    def end(self, name: str, characters: list[str]) -> None:
        if name == "t" and not self._is_phonetic:
            self._text += (text := "".join(characters))
            if text.strip():
                self._runs.add(self._is_struck)
            self._is_struck = None
        elif name == "rPh":
            self._is_phonetic = False

    def take(self) -> tuple[str, Runs]:
        taken = unescape(self._text), self._runs
        self._text, self._runs = "", set()
        return taken


class SharedStrings:
    """Parsed only as far as needed, so that a sheet's first rows come at once."""

    def __init__(self, archive: ZipFile, part: str | None) -> None:
        self.items: list[str] = []
        # By index, for the few strings that have fonts of their own.
        self.runs: dict[int, Runs] = {}
        self._steps = self._parse(archive, part) if part else iter(())

    def get(self, index: int) -> str:
        if index >= len(self.items):
            for _ in self._steps:
                if index < len(self.items):
                    break
        return self.items[index]

    def _parse(self, archive: ZipFile, part: str) -> Iterator[None]:
        characters: list[str] = []
        rich = RichText()

        def start(name: str, attributes: Attributes) -> None:
            characters.clear()
            rich.start(LOCAL[name], attributes)

        def end(name: str) -> None:
            if LOCAL[name] != "si":
                rich.end(LOCAL[name], characters)
                return
            text, runs = rich.take()
            if runs - {None}:
                self.runs[len(self.items)] = runs
            self.items.append(text)

        parser = new_parser(start, end, characters.append)
        for found, may_skip_parser in pieces(archive, part, b"</si>"):
            for piece in found:
                if may_skip_parser and (plain := _PLAIN_ITEM.fullmatch(piece)):
                    self.items.append(plain[1].decode())
                else:
                    parser.Parse(piece, False)
            yield
        parser.Parse(b"", True)
        yield
