"""ETag and If-Match, with which a program changes a row only if nobody else has."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from typing import Any

from django.db import transaction
from django.utils.http import parse_etags, quote_etag
from rest_framework.exceptions import APIException
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from tenants.models import Record
from tenants.services import records


class PreconditionFailed(APIException):
    status_code = 412
    default_detail = "This has changed since you read it, so nothing was done. Read it again."


def etag_of(data: Any) -> str:
    return quote_etag(hashlib.sha256(JSONRenderer().render(data)).hexdigest()[:32])


def with_etag(data: Any) -> Response:
    return Response(data, headers={"ETag": etag_of(data)})


def require_match(request: Request, read: Callable[[], Any]) -> None:
    """Refuse if the request has an If-Match that is not the ETag of what `read` gives."""
    if "If-Match" in request.headers:
        # A proxy that compresses a response marks its ETag as weak.
        given = {tag.removeprefix("W/") for tag in parse_etags(request.headers["If-Match"])}
        if not given & {"*", etag_of(read())}:
            raise PreconditionFailed


@contextlib.contextmanager
def if_unchanged(
    request: Request, find: Callable[[], Record], show: Callable[[Any], Any]
) -> Iterator[None]:
    """Check If-Match, and keep other writers from the row until the block ends."""
    if "If-Match" not in request.headers:
        yield
        return
    # Received first, so that a slow sender holds no lock.
    _ = request.data
    row = find()
    with transaction.atomic():
        records.lock(row)
        require_match(request, lambda: show(find()))
        yield
