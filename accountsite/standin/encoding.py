"""Writes replies and errors in each service's protocol."""

import base64
import json
from datetime import UTC, datetime
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from accountsite.standin import shapes
from accountsite.standin.calls import Refusal, Reply

_JSON = {"Content-Type": "application/json"}
_XML = {"Content-Type": "text/xml"}
# For errors whose status is not in their service's model.
_STATUSES = {
    "AccessDenied": 403,
    "UnauthorizedOperation": 403,
    "InternalError": 500,
    "InternalFailure": 500,
    "RequestLimitExceeded": 503,
    "ServiceUnavailable": 503,
    "SlowDown": 503,
}


class Response(NamedTuple):
    status: int
    headers: dict[str, str]
    body: bytes


def reply(service: str, name: str, values: Reply) -> Response:
    shape, protocol = shapes.operation_model(service, name).output_shape, shapes.protocol(service)
    if protocol.endswith("json"):
        return Response(200, _JSON, json.dumps(values, default=_json_value).encode())
    if shape and (payload := shape.serialization.get("payload")):
        member, value = shape.members[payload], values.get(payload)
        if member.type_name == "structure":
            value = _element(member.name, member, value or {})
        return Response(200, _XML, (value or "").encode())
    text = _content(shape, values) if shape else ""
    if shape and (wrapper := shape.serialization.get("resultWrapper")):
        text = f"<{wrapper}>{text}</{wrapper}>"
    return Response(200, _XML, f"<{name}Response>{text}</{name}Response>".encode())


def error(service: str, refusal: Refusal) -> Response:
    code, protocol = refusal.code, shapes.protocol(service)
    status = _STATUSES.get(code, 400)
    if shape := shapes.service_model(service).shape_for_error_code(code):
        said = shape.metadata.get("error", {}).get("httpStatusCode")
        status = said or (500 if code.startswith("Internal") else status)
    if protocol.endswith("json"):
        body = {"__type": code, "Message": refusal.message, **refusal.fields}
        return Response(status, {**_JSON, "x-amzn-ErrorType": code}, json.dumps(body).encode())
    fields = {"Code": code, "Message": refusal.message, **refusal.fields}
    text = "".join(f"<{name}>{escape(str(value))}</{name}>" for name, value in fields.items())
    text = f"<Error>{text}</Error>"
    if protocol == "ec2":
        text = f"<Response><Errors>{text}</Errors></Response>"
    elif service != "s3":
        text = f"<ErrorResponse>{text}</ErrorResponse>"
    return Response(status, _XML, text.encode())


def _json_value(value: datetime | bytes) -> float | str:
    return value.timestamp() if isinstance(value, datetime) else base64.b64encode(value).decode()


def _element(name: str, shape: Any, value: Any) -> str:
    if shape.type_name == "list" and shape.serialization.get("flattened"):
        return "".join(_element(name, shape.member, each) for each in value)
    return f"<{name}>{_content(shape, value)}</{name}>"


def _content(shape: Any, value: Any) -> str:
    match shape.type_name:
        case "structure":
            return "".join(
                _element(member.serialization.get("name", name), member, value[name])
                for name, member in shape.members.items()
                if name in value
            )
        case "list":
            name = shape.member.serialization.get("name", "member")
            return "".join(_element(name, shape.member, each) for each in value)
        case "map":
            return "".join(
                f"<entry>{_element('key', shape.key, key)}"
                f"{_element('value', shape.value, each)}</entry>"
                for key, each in value.items()
            )
        case "timestamp":
            return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
        case "blob":
            return base64.b64encode(value).decode()
        case "boolean":
            return "true" if value else "false"
    return escape(str(value))
