"""Turns a numeric cell into text, keeping what its format says about it."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from sys import getsizeof

from common.caching.memo import remembered

_BUILT_IN = {
    **dict.fromkeys([*range(14, 23), *range(27, 37), *range(50, 59)], "yyyy-mm-dd"),
    **dict.fromkeys([11, 48], "0.00E+00"),
}
_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|General', re.IGNORECASE)
_WRITTEN_ZEROS = re.compile(r'(?:"0+"|\\0)*')
# Excel writes a long number to CSV with six significant digits.
_DIGITS_KEPT_BY_CSV = 6


@dataclass(frozen=True)
class NumberFormat:
    is_date: bool = False
    is_scientific: bool = False
    width: int = 0
    prefix: str = ""
    # Day 0 is no date: it is what a formula gives for an empty cell.
    zero_is_blank: bool = False


GENERAL = NumberFormat()


@remembered(4, lambda _, format_id, code: 2 * getsizeof(code))
def number_format(format_id: int, code: str | None) -> NumberFormat:
    # The sections are for positive numbers, negative ones, zero and text.
    section, *others = (code or _BUILT_IN.get(format_id, "")).split(";")
    bare = _LITERAL.sub("", section).lower()
    zeros = _WRITTEN_ZEROS.match(section)
    is_date = any(letter in bare for letter in "ymd")
    hides_zero = others[1].strip('" ') == "" if len(others) > 1 else set(bare) == {"#"}
    return NumberFormat(
        is_date=is_date,
        zero_is_blank=is_date or hides_zero,
        is_scientific="e+" in bare,
        width=bare.split(".")[0].count("0"),
        prefix="0" * zeros[0].count("0") if zeros else "",
    )


def number_text(value: float, shown_as: NumberFormat = GENERAL, from_1904: bool = False) -> str:
    if not math.isfinite(value):
        return repr(value)
    if value == 0 and shown_as.zero_is_blank:
        return ""
    if shown_as.is_date and (text := _date_text(value, from_1904)):
        return text
    if not value.is_integer() or abs(value) >= 1e16:
        return repr(value)
    digits = str(int(value))
    significant = len(digits.rstrip("0"))
    if shown_as.is_scientific and 0 < significant <= _DIGITS_KEPT_BY_CSV < len(digits):
        # A CSV's 4.8751E+11, opened and saved as a workbook: the trailing zeros are not real.
        return f"{value:.{significant - 1}E}"
    return shown_as.prefix + digits.zfill(shown_as.width)


def moment_of(days: float, from_1904: bool) -> datetime:
    """A spreadsheet holds a date as the days since its epoch."""
    epoch = date(1904, 1, 1) if from_1904 else date(1899, 12, 30)
    return datetime.combine(epoch, time()) + timedelta(seconds=round(days * 86400))


def _date_text(days: float, from_1904: bool) -> str | None:
    try:
        return moment_of(days, from_1904).isoformat().removesuffix("T00:00:00")
    except OverflowError:
        return None
