"""IDs in AWS's shapes, and the forms that names, paths and tags must have."""

import base64
import re
import secrets
import unicodedata
from typing import Any

from common.validators import EMAIL, lower
from iam.errors import InvalidInput, InvalidValue

PATH = re.compile(r"/|/[!-~]{1,510}/")
POLICY_PATH = re.compile(r"(?=.{1,512}$)(/[A-Za-z0-9.,+@=_-]++)*+/")


def new_id(prefix: str, length: int = 21) -> str:
    return (prefix + base64.b32encode(secrets.token_bytes(25)).decode())[:length]


def new_secret() -> str:
    return base64.b64encode(secrets.token_bytes(30)).decode()


def check_name(name: str, longest: int, punctuation: str = "+=,.@_-") -> None:
    if not re.fullmatch(f"[A-Za-z0-9{punctuation}]{{1,{longest}}}", name):
        allowed = " ".join(punctuation)
        raise InvalidValue(f"A name has 1 to {longest} letters, digits and {allowed}", "name")


def check_path(path: str, pattern: re.Pattern[str]) -> None:
    if not pattern.fullmatch(path):
        holds = "printable ASCII" if pattern is PATH else "letters, digits and + = , . @ _ -"
        message = f"A path begins and ends with /, holds {holds}, and has at most 512 characters."
        raise InvalidValue(message, "path")


def check_tags(tags: Any) -> None:
    if not (isinstance(tags, dict) and all(isinstance(value, str) for value in tags.values())):
        raise InvalidValue('Tags are an object of texts, such as {"team": "payments"}.', "tags")
    for key, value in tags.items():
        if not (0 < len(key) <= 128 and len(value) <= 256 and all(map(_fits_a_tag, key + value))):
            raise InvalidValue(
                f"The tag {key[:128]!r} is not valid. A key has 1 to 128 characters and a value up "
                "to 256: letters, digits, spaces and _ . : / = + - @",
                "tags",
            )
        if key.lower().startswith("aws:"):
            raise InvalidInput("Tag keys that begin with aws: are reserved.", "tags")


def _fits_a_tag(character: str) -> bool:
    return character in "_.:/=+-@" or unicodedata.category(character)[0] in "LZN"


def email_of(name: str, tags: dict[str, str]) -> str:
    """The address that a user's name or its email tag is. Empty if neither is, or they disagree."""
    texts = [name, *(value for key, value in tags.items() if key.lower() == "email")]
    found = {lower(text) for text in texts if EMAIL.fullmatch(lower(text))}
    return found.pop() if len(found) == 1 else ""
