"""Quotation marks, for a stored value that an upload would take for a placeholder or a comment."""

import re
from collections.abc import Callable
from functools import lru_cache

from common.sheets.words import NOTHING, UNKNOWN, folded

_QUOTED = re.compile(r'"((?:[^"]|"")++)"')


def quoted(value: str) -> str:
    return '"{}"'.format(value.replace('"', '""'))


def inside(written: str) -> str:
    """Empty unless the whole text is in quotation marks."""
    found = _QUOTED.fullmatch(written)
    return found[1].replace('""', '"') if found else ""


def needed_by(written: str, as_written: Callable[[str], str]) -> str:
    """The value that an export writes like this. Empty if the marks are someone's own."""
    value = inside(written)
    return value if value and as_written(value) == written else ""


def email(address: str) -> str:
    is_misread = address.startswith(("#", "//")) or "#ext#@" in address
    return quoted(address) if is_misread else address


@lru_cache(10_000)
def domain(name: str) -> str:
    words = folded(name)
    return quoted(name) if words in NOTHING or words in UNKNOWN else name
