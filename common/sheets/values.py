"""Undoes what pasting and spreadsheets do to a value, then validates it."""

import json
import re
import unicodedata
from typing import Any

from django.core.exceptions import ValidationError

from common import validators
from common.sheets import account_cells, dates, quoting
from common.sheets.formats.base import Cell
from common.sheets.words import NOTHING, UNKNOWN, folded

_TEXT_FORMULA = re.compile(r'="([^"]*)"')
_NAMED_ADDRESS = re.compile(r"([^<>]*)<([^<>]+)>")
_GROUPED = re.compile(r"[0-9]{4}([-\u2010-\u2015\u2212 ][0-9]{4}){2}")
_THOUSANDS = re.compile(r"[0-9]{1,3}([,. '\u2019])[0-9]{3}(\1[0-9]{3})+")
_WHOLE = re.compile(r"(.*[0-9])[.,]0{1,2}")
_SCIENTIFIC = re.compile(r"([0-9])(?:[.,]([0-9]+))?[eE]\+?([0-9]{1,3})")
_IP_ADDRESS = re.compile(r"(?:(?:25[0-5]|2[0-4][0-9]|[01]?[0-9]{1,2})(?:\.|$)){4}")
_PHONE_NUMBER = re.compile(r"\+[0-9][0-9 ()./-]{6,}|[0-9]{3}([ .])[0-9]{3}\1[0-9]{3,4}")
_BRACKETED_ADDRESS = re.compile(r"[^@()<>]*\(([^\s()@]+@[^\s()]+)\)")
# One address of a list, with or without a name, and what separates it from the next.
_LISTED_ADDRESS = re.compile(
    r"""((?:[^\s,;<>@]++@[\w.-]++['"]?+ *+|[^;<>@]*+)<[^<>]++>"""
    r"|[^;<>@()]*+\([^\s()@]++@[^\s()]++\)|[^\s,;<>@]++@[\w.-]++)"
    r"(?:[\s,;/|&]++(?:and )?+|$)"
)
COMMENT_MARKS = ("#", "//")
COMMENTED_OUT = "This row is commented out. Delete it, or remove the mark to have it read"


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


def listed_text(cell: Cell) -> str:
    """The cell's text, with a semicolon for each line break."""
    return text(";".join(cell.strip().splitlines()) if isinstance(cell, str) else cell)


def is_nothing(cell: Cell) -> bool:
    """Whether the cell is blank, or says that it is: “n/a”, “none”, a dash."""
    return isinstance(cell, str) and folded(text(cell)) in NOTHING


def is_guest(cell: Cell) -> bool:
    """Whether this is the name that Entra ID gives a guest, which only looks like an address."""
    return "#ext#@" in shown(cell).lower()


def looks_like_date(cell: Cell) -> bool:
    """A bare number does not, though in a date column it is read as one."""
    try:
        written = text(cell)
        return not re.fullmatch("[0-9]*[.,]?[0-9]*", written) and bool(dates.parse(written).days)
    except ValidationError:
        return False


def looks_like_email(cell: Cell) -> bool:
    return re.search(r"\S@\S", shown(cell)[:500]) is not None


def looks_like_account_id(cell: Cell) -> bool:
    try:
        account_id(cell)
    except LostZeros:
        return True
    except ValidationError:
        written = ";".join(shown(cell)[:500].strip().splitlines())
        return bool(_SCIENTIFIC.fullmatch(written) or account_cells.ids_in(written))
    return True


def email(cell: Cell) -> str:
    address = text(cell).rstrip(";, ")
    if exported := quoting.needed_by(address, quoting.email):
        return validators.clean_email(exported)
    if named := _NAMED_ADDRESS.fullmatch(address):
        name, inner = named[1].strip("\"' ").lower(), named[2].strip()
        # A second address before the bracket is a list of people, not a name.
        if "@" not in name or name == inner.lower().removeprefix("mailto:"):
            address = inner
    elif bracketed := _BRACKETED_ADDRESS.fullmatch(address):
        address = bracketed[1]
    if address[:7].lower() == "mailto:":
        address = address[7:].partition("?")[0]
    if address.startswith(COMMENT_MARKS):
        raise ValidationError(COMMENTED_OUT)
    if is_guest(address):
        raise ValidationError(
            "This is a guest's user principal name, not their address. Enter their own address, "
            "or pick the column that has it (email_column)"
        )
    return validators.clean_email(address)


def emails(cell: Cell) -> list[str]:
    """Every address in a cell. If any part of it is no address, the whole cell is refused."""
    if shown(cell).count("@") < 2 and ";" not in shown(cell).strip("; "):
        return [email(cell)]
    written, found, at = listed_text(cell).strip(",; "), [], 0
    while at < len(written):
        if not (listed := _LISTED_ADDRESS.match(written, at)):
            raise ValidationError(validators.EMAIL_INVALID)
        found.append(email(listed[1]))
        at = listed.end()
    return list(dict.fromkeys(found)) or [email(cell)]


def domain(cell: Cell) -> str:
    if is_nothing(cell):
        raise ValidationError(validators.DOMAIN_REQUIRED)
    if cell in ("TRUE", "FALSE") or folded(text(cell)) in UNKNOWN:
        raise ValidationError(validators.DOMAIN_INVALID)
    written = text(cell)
    return validators.clean_domain(quoting.needed_by(written, quoting.domain) or written)


def account_id(cell: Cell) -> str:
    digits = text(cell)
    if _IP_ADDRESS.fullmatch(digits):
        raise ValidationError(f"{validators.ACCOUNT_ID_DIGITS}. This looks like an IP address")
    if _PHONE_NUMBER.fullmatch(digits):
        raise ValidationError(f"{validators.ACCOUNT_ID_DIGITS}. This looks like a phone number")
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
