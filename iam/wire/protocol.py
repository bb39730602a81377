"""Reads parameters and writes XML, as botocore's model of each operation says."""

import base64
import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import cache, partial
from typing import Any
from urllib.parse import quote
from xml.sax.saxutils import escape

import botocore.session

from iam.errors import IamError, InvalidValue

SERVICES = ("iam", "sts")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NEEDS_CARE = re.compile("[&<>\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_FAULTS = 10


@cache
def service_model(service: str) -> Any:
    return botocore.session.Session().get_service_model(service)


def read(operation: Any, form: Mapping[str, str]) -> dict[str, Any]:
    """The operation's parameters, typed and nested. Raises AWS's ValidationError."""
    reader = _Reader(form)
    values = reader.structure(operation.input_shape, "") if operation.input_shape else {}
    if faults := reader.faults:
        count = f"{len(faults)} validation error{'s' if len(faults) > 1 else ''} detected"
        raise InvalidValue(f"{count}: {'; '.join(faults[:_MOST_FAULTS])}")
    return values


class _Reader:
    def __init__(self, form: Mapping[str, str]) -> None:
        self.form = form
        self.faults: list[str] = []
        self.prefixes = {name[:at] for name in form for at, c in enumerate(name[:200]) if c == "."}

    def structure(self, shape: Any, prefix: str) -> dict[str, Any]:
        values = {}
        for name, member in shape.members.items():
            place = prefix + name
            if place in self.form or place in self.prefixes:
                values[name] = self.value(member, place)
            elif name in shape.required_members:
                self.fault(place, "null", "not be null")
        return values

    def value(self, shape: Any, place: str) -> Any:
        if shape.type_name == "structure":
            return self.structure(shape, f"{place}.")
        if shape.type_name == "list":
            items: list[Any] = []
            while (at := f"{place}.member.{len(items) + 1}") in self.form or at in self.prefixes:
                items.append(self.value(shape.member, at))
            self.check_bounds(shape, place, "", len(items), "length")
            return items
        text = self.form.get(place, "")
        shown = "" if shape.metadata.get("sensitive") or len(text) > 200 else f"'{text}'"
        if shape.type_name == "boolean":
            if text.lower() not in ("true", "false"):
                self.fault(place, shown, "be true or false")
            return text.lower() == "true"
        if shape.type_name in ("integer", "long"):
            if not re.fullmatch("-?[0-9]{1,10}", text):
                self.fault(place, shown, "be an integer")
                return 0
            self.check_bounds(shape, place, shown, int(text), "value")
            return int(text)
        if self.check_bounds(shape, place, shown, len(text), "length"):
            self.check_text(shape, place, shown, text)
        return text

    def check_bounds(self, shape: Any, place: str, shown: str, size: int, measure: str) -> bool:
        least, most = shape.metadata.get("min", size), shape.metadata.get("max", size)
        # A marker is ours, and as long as the name that it stands for.
        if size > most and place != "Marker":
            self.fault(place, shown, f"have {measure} less than or equal to {most}")
        elif size < least:
            self.fault(place, shown, f"have {measure} greater than or equal to {least}")
        return least <= size <= most

    def check_text(self, shape: Any, place: str, shown: str, text: str) -> None:
        pattern, choices = shape.metadata.get("pattern", ""), shape.metadata.get("enum")
        if choices and text not in choices:
            self.fault(place, shown, f"satisfy enum value set: [{', '.join(choices)}]")
        # Python has no \p classes. Only tags use them, and their own rules check them.
        elif pattern and "\\p{" not in pattern and not re.fullmatch(pattern, text, re.ASCII):
            self.fault(place, shown, f"satisfy regular expression pattern: {pattern}")
        elif "\x00" in text:
            self.fault(place, "", "not hold a null character")

    def fault(self, place: str, shown: str, rule: str) -> None:
        name = ".".join(part[:1].lower() + part[1:] for part in place.split("."))
        value = f"Value {shown}".strip()
        self.faults.append(f"{value} at '{name}' failed to satisfy constraint: Member must {rule}")


def _text(value: str) -> str:
    if not _NEEDS_CARE.search(value):
        return value
    return escape(_NOT_XML.sub("\ufffd", value), {"\r": "&#13;"})


def _timestamp(value: datetime) -> str:
    return f"{value.astimezone(UTC).isoformat(timespec='seconds')[:19]}Z"


_SCALARS: dict[str, Callable[[Any], str]] = {
    "string": _text,
    "timestamp": _timestamp,
    "blob": lambda value: base64.b64encode(value).decode(),
    "boolean": lambda value: "true" if value else "false",
}


@cache
def _writer(shape: Any) -> Callable[[Any], str]:
    """The function that turns a value of this shape into XML."""
    match shape.type_name:
        case "structure":
            members = {name: _writer(member) for name, member in shape.members.items()}
            return lambda value: "".join(
                [
                    f"<{name}>{members[name](item)}</{name}>"
                    for name, item in value.items()
                    if item is not None and name in members
                ]
            )
        case "list":
            write = _writer(shape.member)
            return lambda value: "".join([f"<member>{write(item)}</member>" for item in value])
        case "map":
            write = _writer(shape.value)
            return lambda value: "".join(
                f"<entry><key>{_text(key)}</key><value>{write(item)}</value></entry>"
                for key, item in value.items()
            )
        case "string" if shape.name == "policyDocumentType":
            return partial(quote, safe="")
    return _SCALARS.get(shape.type_name, str)


def response(operation: Any, result: dict[str, Any] | None, request_id: str) -> str:
    """Whatever in `result` is None, or is not in the operation's output, is left out."""
    name, shape = operation.name, operation.output_shape
    body = f"<{name}Result>{_writer(shape)(result or {})}</{name}Result>" if shape else ""
    return (
        f'<{name}Response xmlns="{operation.metadata["xmlNamespace"]}">{body}'
        f"<ResponseMetadata><RequestId>{request_id}</RequestId></ResponseMetadata></{name}Response>"
    )


def error_response(service: str, error: IamError, request_id: str) -> str:
    return (
        f'<ErrorResponse xmlns="{service_model(service).metadata["xmlNamespace"]}"><Error>'
        f"<Type>{'Sender' if error.status < 500 else 'Receiver'}</Type>"
        f"<Code>{error.aws_code}</Code>"
        f"<Message>{_text(error.text)}</Message></Error><RequestId>{request_id}</RequestId>"
        "</ErrorResponse>"
    )
