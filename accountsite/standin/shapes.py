"""botocore's models of the services, and the check that a reply agrees with them."""

import re
from collections.abc import Iterator
from datetime import datetime
from functools import cache
from typing import Any

import botocore.session
from botocore.exceptions import DataNotFoundError

SESSION = botocore.session.Session()

_TYPES: dict[str, Any] = {
    "structure": dict,
    "map": dict,
    "list": list,
    "string": str,
    "blob": bytes,
    "boolean": bool,
    "timestamp": datetime,
    "integer": int,
    "long": int,
    "float": (int, float),
    "double": (int, float),
}


@cache
def service_model(service: str) -> Any:
    return SESSION.get_service_model(service)


@cache
def operation_model(service: str, name: str) -> Any:
    return service_model(service).operation_model(name)


@cache
def protocol(service: str) -> str:
    model = service_model(service)
    return getattr(model, "resolved_protocol", model.protocol)


@cache
def paginator(service: str, name: str) -> dict[str, Any] | None:
    """How an operation is paged, if it is paged with one token."""
    try:
        found = SESSION.get_paginator_model(service).get_paginator(name)
    except (DataNotFoundError, ValueError):
        return None
    output = operation_model(service, name).output_shape
    keys = found["result_key"] if isinstance(found["result_key"], list) else [found["result_key"]]
    if not all(str(key) in output.members for key in [found["output_token"], *keys]):
        return None
    return {**found, "result_key": keys}


def disagreements(shape: Any, value: Any, path: str = "reply") -> Iterator[str]:
    """Every way in which a value breaks its shape."""
    if shape is None:
        if value:
            yield f"{path} should be empty"
    elif getattr(shape, "is_document_type", False):
        return
    elif not _has_type(value, shape):
        yield f"{path} is not a {shape.type_name}"
    elif shape.type_name == "structure":
        yield from (f"{path} lacks {name}" for name in shape.required_members if name not in value)
        for name, member in value.items():
            if name in shape.members:
                yield from disagreements(shape.members[name], member, f"{path}.{name}")
            else:
                yield f"{path} has no member {name}"
    elif shape.type_name == "list":
        for each in value:
            yield from disagreements(shape.member, each, f"{path}[]")
    elif shape.type_name == "map":
        for key, each in value.items():
            yield from disagreements(shape.key, key, f"a key of {path}")
            yield from disagreements(shape.value, each, f"{path}.{key}")
    elif shape.type_name == "string" and not _is_allowed(shape, value):
        yield f"{path} cannot be {value!r}"


def _has_type(value: Any, shape: Any) -> bool:
    return isinstance(value, _TYPES[shape.type_name])


def _is_allowed(shape: Any, text: str) -> bool:
    limits = shape.metadata
    if shape.enum:
        return text in shape.enum
    fits = limits.get("min", 0) <= len(text) <= limits.get("max", len(text))
    return fits and bool(_pattern(limits.get("pattern", "")).match(text))


@cache
def _pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error:
        # Python lacks some of Java's classes, such as \p{L}.
        return re.compile("")
