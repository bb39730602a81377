"""Reads single variables. A message names the variable, and never shows a value: it may be secret.

A value that nothing can work with is refused. One that only spoils a feature earns a warning.
"""

import contextlib
import io
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

import environ
from django.core.exceptions import ImproperlyConfigured

# What was noticed while reading. `serve` and `check` print it.
WARNINGS: list[str] = []
_USABLE_LINE = re.compile(r"(export )?\w+=[^\0]*|\s*(#.*)?", re.ASCII)


def read_file(path: Path) -> None:
    """Fill in the variables that are not set."""
    try:
        lines = path.read_text("utf-8-sig").splitlines()
    except UnicodeError:
        raise ImproperlyConfigured(f"{path} must be saved as UTF-8.") from None
    except OSError as error:
        WARNINGS.append(f"{path} is ignored: {error.strerror}.")
        return
    # django-environ would print a line that it cannot read, with any secret in it.
    usable = []
    for position, line in enumerate(lines, 1):
        if _USABLE_LINE.fullmatch(line):
            usable.append(line.lstrip())
        else:
            name = re.match(r"\s*(?:export +)?([A-Z_]+)\s*[=:]", line)
            shape = f"{name[1] if name else 'NAME'}=value"
            WARNINGS.append(f"Line {position} of {path} is ignored. It must look like {shape}.")
    environ.Env.read_env(io.StringIO("\n".join(usable)))


@contextlib.contextmanager
def refusing(message: str) -> Iterator[None]:
    """Replace a library's parsing error, which may quote a password, with our own message."""
    try:
        yield
    except Exception:
        raise ImproperlyConfigured(message) from None


def require(condition: object) -> None:
    """For use inside `refusing`, which supplies the message."""
    if not condition:
        raise ValueError


def text(name: str, default: str = "") -> str:
    # Not env.str, which takes a value that starts with $ for another variable's name.
    return os.environ.get(name) or default


def number(name: str, default: int, least: int = 1, most: int = 10**9) -> int:
    value = text(name, str(default)).strip()
    if not value.isdecimal() or float(value) < least:
        raise ImproperlyConfigured(f"{name} must be a whole number, {least} or more.")
    if float(value) > most:
        WARNINGS.append(f"{name} is too large, so {most} is used.")
        return most
    return int(float(value))


def flag(name: str) -> bool:
    value = text(name, "false")
    is_on = environ.Env.parse_value(value, bool)
    if not is_on and value.strip().lower() not in ("false", "off", "no", "n", "0"):
        WARNINGS.append(f"{name} must be true or false. It is taken as false.")
    return is_on


def log_level() -> str:
    level = text("LOG_LEVEL", "INFO").strip().upper()
    if level not in logging.getLevelNamesMapping():
        raise ImproperlyConfigured("LOG_LEVEL must be DEBUG, INFO, WARNING, ERROR or CRITICAL.")
    return level
