"""Cuts a whole reply into the page that a call asks for."""

import re
import sys
from typing import Any

from accountsite.standin import shapes
from accountsite.standin.calls import Call, Refusal, Reply

# "page-40" starts at the item 40. "gap-40" is the empty page before it.
_TOKEN = re.compile(r"(page|gap)-(\d+)")
_USUAL_SIZE = 100
_USUAL_SIZES = {"ec2": sys.maxsize, "s3": sys.maxsize, "sqs": 1000, "lambda": 50}


def page(call: Call, whole: Reply, size: int | None, with_gaps: bool) -> Reply:
    if not (paging := shapes.paginator(call.service, call.operation)):
        return whole
    first = "gap" if with_gaps else "page"
    if not (token := _TOKEN.fullmatch(call.params.get(paging["input_token"]) or f"{first}-0")):
        raise Refusal("ValidationException", "The paging token is not valid.")
    is_gap, start = token[1] == "gap", int(token[2])
    size = min(size or sys.maxsize, _size_asked(call, paging))
    # SQS gives no token unless it is given a size.
    is_silent = call.service == "sqs" and paging["limit_key"] not in call.params
    end = start if is_gap and not is_silent else start + size
    found, passed = dict(whole), 0
    for key in paging["result_key"]:
        items = whole.get(key, [])
        found[key] = items[max(start - passed, 0) : max(end - passed, 0)]
        passed += len(items)
    has_more = (is_gap or end < passed) and not is_silent
    if has_more:
        found[paging["output_token"]] = f"{'page' if is_gap else first}-{end}"
    if "more_results" in paging:
        found[paging["more_results"]] = has_more
    return found


def _size_asked(call: Call, paging: dict[str, Any]) -> int:
    usual = _USUAL_SIZES.get(call.service, _USUAL_SIZE)
    if not (key := paging.get("limit_key")):
        return usual
    shape = shapes.operation_model(call.service, call.operation).input_shape.members[key]
    most = shape.metadata.get("max", sys.maxsize)
    if (asked := call.params.get(key, min(usual, most))) > most:
        raise Refusal("ValidationException", f"{key} must be {most} or less.")
    return asked
