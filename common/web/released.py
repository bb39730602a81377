"""Keeps working the released service functions that returned an HTTP response.

Only other people's programs call them. The admin and the API use the functions that they wrap.
"""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from django.http import StreamingHttpResponse

from common.files import NamedFile
from common.web.downloads import download

P = ParamSpec("P")


def as_response(service: Callable[P, NamedFile]) -> Callable[P, StreamingHttpResponse]:
    @wraps(service)
    def respond(*args: P.args, **kwargs: P.kwargs) -> StreamingHttpResponse:
        return download(*service(*args, **kwargs))

    return respond
