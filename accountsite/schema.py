"""What the OpenAPI schema says of every operation."""

from typing import Any

_ERRORS = {
    "400": "The input is refused, with `detail` or with messages by field.",
    "401": "There is no valid session or token.",
    "403": "You may not do this.",
    "404": "There is no such thing, or you may not see it.",
    "429": "Too many requests.",
    "503": "The database, the queue or file storage is unavailable.",
}


def describe_errors(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    body = {"type": "object", "properties": {"detail": {}}, "additionalProperties": {}}
    result["components"]["responses"] = {
        status: {"description": text, "content": {"application/json": {"schema": body}}}
        for status, text in _ERRORS.items()
    }
    errors = {status: {"$ref": f"#/components/responses/{status}"} for status in _ERRORS}
    for path in result["paths"].values():
        for operation in path.values():
            operation["responses"] = dict(sorted({**errors, **operation["responses"]}.items()))
    return result
