"""What an Excel workbook's styles say about a cell: its number format, and if it is struck out."""

from zipfile import ZipFile

from common.sheets.formats.archive import Attributes, elements
from common.sheets.formats.numbers import NumberFormat, number_format

_SECTIONS = ("numFmts", "fonts", "cellStyleXfs", "cellXfs", "dxfs")


def is_on(flag: str | None) -> bool:
    return flag in ("1", "true")


def strikes(strike: Attributes) -> bool:
    """Whether a `strike` element turns striking on, as it does unless it says otherwise."""
    return is_on(strike.get("val", "1"))


class Styles:
    """Styles go by their index, as text, which is how a sheet names them."""

    def __init__(self, archive: ZipFile, part: str | None) -> None:
        self.formats: dict[str, NumberFormat] = {}
        self.struck: set[str] = set()
        # The styles of conditional formatting, which are counted apart.
        self.struck_by_rule: set[str] = set()
        codes: dict[int, str] = {}
        struck_fonts: set[str] = set()
        section, index = "", -1
        for name, attributes in elements(archive, part) if part else ():
            if name in _SECTIONS:
                section, index = name, -1
            elif (section, name) in (("fonts", "font"), ("dxfs", "dxf")):
                index += 1
            elif name == "strike" and strikes(attributes):
                (struck_fonts if section == "fonts" else self.struck_by_rule).add(str(index))
            elif (section, name) == ("numFmts", "numFmt"):
                codes[int(attributes["numFmtId"])] = attributes.get("formatCode", "")
            elif (section, name) == ("cellXfs", "xf"):
                style, format_id = str(len(self.formats)), int(attributes.get("numFmtId", 0))
                self.formats[style] = number_format(format_id, codes.get(format_id))
                if attributes.get("fontId") in struck_fonts:
                    self.struck.add(style)
