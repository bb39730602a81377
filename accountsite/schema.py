"""What the OpenAPI schema says of every operation."""

from typing import Any

_ERRORS = {
    "400": "The input is refused, with `detail` or with messages by field.",
    "401": "There is no valid session or token.",
    "403": "You may not do this.",
    "404": "There is no such thing, or you may not see it.",
    "412": "It has changed since the ETag in If-Match was given.",
    "429": "Too many requests.",
    "503": "The database, the queue or file storage is unavailable.",
}
_IF_MATCH = {
    "name": "If-Match",
    "in": "header",
    "schema": {"type": "string"},
    "description": "The ETag from a GET, to make the change only if nobody else has made one.",
}


def describe_errors(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    body = {"type": "object", "properties": {"detail": {}}, "additionalProperties": {}}
    responses: dict[str, Any] = {
        status: {"description": text, "content": {"application/json": {"schema": body}}}
        for status, text in _ERRORS.items()
    }
    # This one comes from the web server.
    too_long = {"description": "The address is too long.", "content": {"text/html": {}}}
    responses["414"] = too_long
    result["components"]["responses"] = responses
    for path in result["paths"].values():
        for method, operation in path.items():
            errors = {status: {"$ref": f"#/components/responses/{status}"} for status in responses}
            if method in ("put", "patch", "delete") and "get" in path:
                operation.setdefault("parameters", []).append(_IF_MATCH)
            else:
                del errors["412"]
            operation["responses"] = dict(sorted({**errors, **operation["responses"]}.items()))
    return result
