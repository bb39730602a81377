from dataclasses import dataclass

from common.sheets.formats.numbers import GENERAL, number_text
from common.sheets.formats.xlsx_strings import SharedStrings
from common.sheets.formats.xlsx_styles import Styles


@dataclass
class Book:
    """What the sheets of an Excel workbook share."""

    strings: SharedStrings
    styles: Styles
    from_1904: bool = False
    # Programs that do not calculate save a formula's value as nothing, or as 0.
    is_calculated: bool = False

    def number(self, value: str, style: str | None) -> str:
        shown_as = self.styles.formats.get(style or "0", GENERAL)
        return number_text(float(value), shown_as, self.from_1904)
