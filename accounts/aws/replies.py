"""Refuses successful replies that botocore would read as "there is nothing"."""

from typing import Any

from botocore.parsers import ResponseParserError

from accounts.aws.problems import AwsProblem

_WEB_PAGE = (b"<!doctype", b"<html")
_ANSWERED_WITH_CONTENT = ("AssumeRole", "Describe", "Get", "List")


def check_in(session: Any) -> None:
    session.register("before-parse", _refuse_foreign)
    session.register("after-call", _refuse_hollow)


def _is_json(model: Any) -> bool:
    return model.service_model.resolved_protocol.endswith("json")


def _refuse_foreign(operation_model: Any, response_dict: dict[str, Any], **event: Any) -> None:
    """A proxy's page, for example."""
    if response_dict["status_code"] >= 300:
        return
    start = response_dict["body"][:200].lstrip().lower()
    is_not_json = _is_json(operation_model) and start and not start.startswith(b"{")
    if is_not_json or start.startswith(_WEB_PAGE):
        raise ResponseParserError(f"{operation_model.name} was answered in another format.")


def _refuse_hollow(model: Any, parsed: dict[str, Any], **event: Any) -> None:
    """In XML, AWS writes even an empty list. In JSON some services do not, so readers decide."""
    if _is_json(model) or not model.name.startswith(_ANSWERED_WITH_CONTENT):
        return
    if parsed.keys() <= {"ResponseMetadata"}:
        raise AwsProblem(f"AWS's reply to {model.name} is empty. Try again later.")
