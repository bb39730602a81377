"""Rules for single values, shared by models and sheet readers."""

import json
import math
import re
import zoneinfo
from datetime import datetime
from functools import cache
from typing import Any

from django.core.exceptions import ValidationError

_LABEL = r"[a-z0-9]++(?:-++[a-z0-9]++)*+"
_ATOM = r"[a-z0-9!#$%&'*+/=?^_`{|}~-]++"
EMAIL = re.compile(rf"{_ATOM}(?:\.{_ATOM})*+@{_LABEL}(?:\.{_LABEL})++")
# A domain must have a letter, so that a number or a date is not taken for one.
DOMAIN = re.compile(rf"(?=[^a-z]*[a-z]){_LABEL}(?:\.{_LABEL})*+")
ACCOUNT_ID = re.compile(r"[0-9]{12}")
LONGEST_NAME = 255
LONGEST_LEVEL = 128
LARGEST_JSON = 16_000
MOST_SEARCH_WORDS = 50

EMAIL_REQUIRED = "Email address is required"
EMAIL_INVALID = "Invalid email format"
EMAIL_TOO_LONG = "Email address too long"
ACCOUNT_ID_REQUIRED = "AWS account ID is required"
ACCOUNT_ID_LENGTH = "AWS account ID must be exactly 12 numeric digits"
ACCOUNT_ID_DIGITS = "AWS account ID must contain only digits"
DOMAIN_REQUIRED = "Domain is required"
DOMAIN_INVALID = "Invalid domain format"
DOMAIN_TOO_LONG = "Domain name too long"
LEVEL_INVALID = "A level is the name of a permission set, role or IAM group, in ASCII characters"
LEVEL_TOO_LONG = "Level too long"
GROUP_REQUIRED = "Group is required"
GROUP_INVALID = "A group's name cannot hold control characters or line breaks"
GROUP_TOO_LONG = "Group name too long"


def lower(text: str) -> str:
    # Lower-casing non-ASCII text could make it valid: the Kelvin sign becomes "k".
    return text.strip().lower() if text.isascii() else text.strip()


def clean_email(text: str) -> str:
    return _clean_name(text, EMAIL, EMAIL_REQUIRED, EMAIL_TOO_LONG, EMAIL_INVALID)


def clean_domain(text: str) -> str:
    return _clean_name(text, DOMAIN, DOMAIN_REQUIRED, DOMAIN_TOO_LONG, DOMAIN_INVALID)


def _clean_name(
    text: str, pattern: re.Pattern[str], required: str, too_long: str, invalid: str
) -> str:
    name = lower(text)
    if not name:
        raise ValidationError(required)
    if len(name) > LONGEST_NAME:
        raise ValidationError(too_long)
    if not pattern.fullmatch(name):
        raise ValidationError(invalid)
    return name


def clean_account_id(text: str) -> str:
    digits = text.strip()
    if not digits:
        raise ValidationError(ACCOUNT_ID_REQUIRED)
    if not (digits.isascii() and digits.isdigit()):
        raise ValidationError(ACCOUNT_ID_DIGITS)
    if len(digits) != 12:
        raise ValidationError(ACCOUNT_ID_LENGTH)
    return digits


def clean_level(text: str) -> str:
    """Empty means any level. AWS allows only ASCII here, whose case every database folds alike."""
    level = text.strip()
    if len(level) > LONGEST_LEVEL:
        raise ValidationError(LEVEL_TOO_LONG)
    if not (level.isascii() and level.isprintable()):
        raise ValidationError(LEVEL_INVALID)
    return level


def clean_group(text: str) -> str:
    name = text.strip()
    if not name:
        raise ValidationError(GROUP_REQUIRED)
    if len(name) > LONGEST_NAME:
        raise ValidationError(GROUP_TOO_LONG)
    if re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", name):
        raise ValidationError(GROUP_INVALID)
    return name


@cache
def _time_zones() -> set[str]:
    return zoneinfo.available_timezones()


def validate_time_zone(name: str) -> None:
    if name not in _time_zones():
        raise ValidationError("Unknown time zone. Use a name such as UTC or Europe/Berlin.")


def validate_finite(number: float) -> None:
    if not math.isfinite(number):
        raise ValidationError("Enter a number.")


def validate_moment(moment: datetime) -> None:
    # Near year 1 or 9999, a change of time zone overflows.
    if not 1900 <= moment.year <= 9000:
        raise ValidationError("The year must be between 1900 and 9000.")


def validate_search(text: str) -> None:
    """Each word adds conditions to the query, and a database takes only so many."""
    if len(text.replace(",", " ").split()) > MOST_SEARCH_WORDS:
        raise ValidationError({"search": f"Search for at most {MOST_SEARCH_WORDS} words."})


def validate_json(value: Any, largest: int = LARGEST_JSON) -> None:
    """Accept only what both SQLite and PostgreSQL can store and give back."""
    try:
        text = json.dumps(value, allow_nan=False, ensure_ascii=False)
        text.encode()
    except (ValueError, TypeError, RecursionError):
        raise ValidationError("This is not valid JSON.") from None
    if "\\u0000" in text.replace("\\\\", ""):
        raise ValidationError("Null characters are not allowed.")
    if len(text) > largest:
        raise ValidationError(f"This is longer than the limit of {largest:,} characters.")
    if _deeper_than(value, 20):
        raise ValidationError("This is nested more than 20 levels deep.")


def _deeper_than(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_deeper_than(child, levels - 1) for child in children)


def validate_json_object(value: Any, largest: int = LARGEST_JSON) -> None:
    if not isinstance(value, dict):
        raise ValidationError('Enter a JSON object: {"name": value}.')
    validate_json(value, largest)
