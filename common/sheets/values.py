"""Undoes what pasting and spreadsheets do to a value, then validates it."""

import json
import re
import unicodedata
from datetime import date, datetime, time, tzinfo
from typing import Any

from django.core.exceptions import ValidationError

from common import validators
from common.sheets.formats.base import Cell

_TEXT_FORMULA = re.compile(r'="([^"]*)"')
_NAMED_ADDRESS = re.compile(r"([^<>]*)<([^<>]+)>")
_GROUPED = re.compile(r"[0-9]{4}([-\u2010-\u2015\u2212 ][0-9]{4}){2}")
_THOUSANDS = re.compile(r"[0-9]{1,3}([,. '\u2019])[0-9]{3}(\1[0-9]{3})+")
_WHOLE = re.compile(r"(.*[0-9])[.,]0{1,2}")
_SCIENTIFIC = re.compile(r"([0-9])(?:[.,]([0-9]+))?[eE]\+?([0-9]{1,3})")
_NUMERIC_DATE = re.compile(r"([0-9]{1,4})([-./])([0-9]{1,2})\2([0-9]{1,4})")
_CLOCK = re.compile(r"(.*?),?[ T]([0-9]{1,2}:[0-9]{2}.*)")
_WORDED_DATES = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_NO_END = date(9999, 12, 31)


class LostZeros(ValidationError):
    """An ID of 9 to 11 digits. The caller decides whether `padded` is right."""

    def __init__(self, digits: str) -> None:
        super().__init__(
            f"{validators.ACCOUNT_ID_LENGTH}. This one has {len(digits)}: "
            "a spreadsheet may have dropped a leading zero"
        )
        self.padded = digits.zfill(12)


def shown(cell: Cell) -> str:
    return cell if isinstance(cell, str) else cell[0]


def text(cell: Cell) -> str:
    """The cell without invisible characters, outer spaces or a mark that forces text."""
    if not isinstance(cell, str):
        raise ValidationError(cell[1])
    if not (cell.isascii() and cell.isprintable()):
        visible = (c for c in cell if unicodedata.category(c) != "Cf")
        cell = "".join(" " if c.isspace() else c for c in visible)
    cell = cell.strip()
    if forced := _TEXT_FORMULA.fullmatch(cell):
        return forced[1]
    if cell.startswith("'"):
        return cell[1:].removesuffix("'")
    return cell


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not text(cell)


def looks_like_email(cell: Cell) -> bool:
    return re.search(r"\S@\S", shown(cell)[:500]) is not None


def looks_like_account_id(cell: Cell) -> bool:
    try:
        account_id(cell)
    except LostZeros:
        return True
    except ValidationError:
        return _SCIENTIFIC.fullmatch(shown(cell).strip()) is not None
    return True


def email(cell: Cell) -> str:
    address = text(cell).rstrip(";, ")
    if named := _NAMED_ADDRESS.fullmatch(address):
        name, inner = named[1].strip("\"' ").lower(), named[2].strip()
        # A second address before the bracket is a list of people, not a name.
        if "@" not in name or name == inner.lower().removeprefix("mailto:"):
            address = inner
    if address[:7].lower() == "mailto:":
        address = address[7:].partition("?")[0]
    return validators.clean_email(address)


def domain(cell: Cell) -> str:
    if cell in ("TRUE", "FALSE"):
        raise ValidationError(validators.DOMAIN_INVALID)
    return validators.clean_domain(text(cell))


def account_id(cell: Cell) -> str:
    digits = text(cell)
    if whole := _WHOLE.fullmatch(digits):
        digits = whole[1]
    if _GROUPED.fullmatch(digits) or _THOUSANDS.fullmatch(digits):
        digits = re.sub("[^0-9]", "", digits)
    elif scientific := _SCIENTIFIC.fullmatch(digits):
        digits = scientific[1] + (scientific[2] or "")
        if len(digits) <= int(scientific[3]):
            raise ValidationError(
                f"{validators.ACCOUNT_ID_DIGITS}. This one is in scientific notation and has "
                "lost digits: format the column as Text and enter the ID again"
            )
        length = int(scientific[3]) + 1
        digits = text(cell) if digits[length:].strip("0") else digits[:length]
    if 9 <= len(digits) <= 11 and digits.isascii() and digits.isdigit():
        raise LostZeros(digits)
    return validators.clean_account_id(digits)


def ungrouped(account_id: str) -> str:
    """1234-5678-9012, as the AWS console shows it, without the dashes."""
    return re.sub("[^0-9]", "", account_id) if _GROUPED.fullmatch(account_id) else account_id


def json_object(cell: Cell) -> dict[str, Any]:
    content = cell.strip() if isinstance(cell, str) else text(cell)
    try:
        value = json.loads(content or "{}")
    except (ValueError, RecursionError):
        value = None
    validators.validate_json_object(value)
    return value


def moment(cell: Cell, zone: tzinfo, *, end_of_day: bool = False) -> datetime | None:
    """A date, with or without a time. Without an offset it is in `zone`."""
    written = text(cell)
    if not written:
        return None
    timed = _CLOCK.fullmatch(written)
    try:
        day = _date(timed[1] if timed else written)
        clock = _time(timed[2]) if timed else time(23, 59, 59) if end_of_day else time()
    except ValueError:
        raise ValidationError("Invalid date. Write it as 2026-12-31 or 2026-12-31 17:00") from None
    if day == _NO_END and end_of_day:
        return None
    result = datetime.combine(day, clock, clock.tzinfo or zone)
    validators.validate_moment(result)
    return result


def _date(written: str) -> date:
    if numeric := _NUMERIC_DATE.fullmatch(written):
        first, second, last = int(numeric[1]), int(numeric[3]), int(numeric[4])
        if len(numeric[1]) == 4:
            return date(first, second, last)
        if len(numeric[4]) < 4:
            raise ValueError(written)
        if numeric[2] == "." or first > 12 or first == second:
            return date(last, second, first)
        if second > 12:
            return date(last, first, second)
        raise ValidationError(
            f"The date could be day first or month first. Write it as {last}-{second:02}-"
            f"{first:02} or {last}-{first:02}-{second:02}"
        )
    words = " ".join(re.split(r"[-,. ]+", written))
    for pattern in _WORDED_DATES:
        try:
            return datetime.strptime(words, pattern).date()  # noqa: DTZ007
        except ValueError:
            continue
    return date.fromisoformat(written)


def _time(written: str) -> time:
    written = written.upper().replace(" UTC", "Z").replace(" ", "")
    if written.endswith(("AM", "PM")):
        pattern = "%I:%M:%S%p" if written.count(":") == 2 else "%I:%M%p"
        return datetime.strptime(written, pattern).time()  # noqa: DTZ007
    return time.fromisoformat(written if written[2] == ":" else f"0{written}")
