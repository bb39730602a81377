"""What the values in a collected file must look like. The file may have been written by anyone.

A shape is a function. It returns the value as we store it, or raises a ValueError with the reason.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from common.text import storable
from iam.quotas import QUOTAS
from iam.sync.details import LONGEST_NAME_IN_BYTES, moment

Shape = Callable[[Any], Any]


@contextmanager
def at(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place[:100]}: {error}") from None


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError("it must be text")
    return storable(value)


def name(value: Any) -> str:
    if len((found := text(value)).encode()) > LONGEST_NAME_IN_BYTES:
        raise ValueError("it is too long")
    return found


def account_id(value: Any) -> str:
    if not re.fullmatch("[0-9]{12}", text(value)):
        raise ValueError("it must be an account ID of 12 digits")
    return value


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("it must be true or false")
    return value


def number(value: Any) -> int:
    if type(value) is not int or not 0 <= value < 2**31:
        raise ValueError("it must be a whole number, from 0 to two thousand million")
    return value


def time(value: Any) -> datetime:
    if not (found := moment(text(value))):
        raise ValueError("it must be a date")
    return found


def time_as_text(value: Any) -> str:
    return time(value).isoformat()


def one_of(choices: Collection[str]) -> Shape:
    def check(value: Any) -> str:
        if text(value) not in choices:
            raise ValueError(f"{value[:50]!r} is not known to this version of Accountsite")
        return value

    return check


def or_null(shape: Shape) -> Shape:
    return lambda value: None if value is None else shape(value)


def or_empty(shape: Shape) -> Shape:
    return lambda value: value if value == {} else shape(value)


def list_of(shape: Shape) -> Shape:
    def check(value: Any) -> list[Any]:
        if not isinstance(value, list):
            raise ValueError("it must be a list")
        return [shape(each) for each in value]

    return check


def map_of(keys: Shape, values: Shape) -> Shape:
    return lambda value: {keys(key): values(each) for key, each in _object(value).items()}


def record(shapes: Mapping[str, Shape], optional: Collection[str] = ()) -> Shape:
    """An object with these keys, and no others."""
    required = shapes.keys() - set(optional)

    def check(value: Any) -> dict[str, Any]:
        if extra := _object(value).keys() - shapes.keys():
            raise ValueError(f"{min(extra)[:50]!r} is not something that a file may set")
        if missing := required - value.keys():
            raise ValueError(f"{min(missing)} is missing")
        found = {}
        for key, each in value.items():
            try:
                found[key] = shapes[key](each)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        return found

    return check


def _object(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError("it must be an object")
    return value


_REPORTED_SLOT = {"number": number, "active": or_null(flag), "create_date": or_null(time_as_text)}
_REPORTED_KEY = {
    **_REPORTED_SLOT,
    "last_used_date": or_null(time_as_text),
    "last_used_region": or_null(name),
    "last_used_service": or_null(name),
}
_REPORT = {
    "password_enabled": or_null(flag),
    "password_last_used": or_null(time_as_text),
    "password_last_changed": or_null(time_as_text),
    "mfa_active": or_null(flag),
    "access_keys": list_of(record(_REPORTED_KEY)),
    "certificates": list_of(record(_REPORTED_SLOT)),
    "lacking": list_of(name),
}
_report = record(_REPORT, optional=["password_last_changed", "certificates", "lacking"])
_ORGANIZATION = {
    "id": name,
    "management_account": account_id,
    "parents": map_of(name, name),
    "names": map_of(account_id, name),
}
_INSTANCE = dict.fromkeys(["instance_arn", "identity_store_id", "region", "owner"], name)

# The JSON fields of mirrored models, by name.
JSON_FIELDS: dict[str, Shape] = {
    "tags": map_of(name, name),
    "credential_report": or_empty(_report),
    "targets": list_of(name),
    "client_id_list": list_of(name),
    "thumbprint_list": list_of(name),
}
# The fields of the mirror itself that a reading sets.
SETTINGS: dict[str, Shape] = {
    "alias": name,
    "quotas": map_of(one_of(QUOTAS), number),
    "root": _report,
    "organization": or_empty(record(_ORGANIZATION, optional=["parents", "names"])),
    "identity_center": or_empty(record({**_INSTANCE, "replicas": list_of(name)})),
    "resource_coverage": record({"regions": list_of(name), "unread": map_of(name, name)}),
}
