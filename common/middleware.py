import logging
from collections.abc import Callable
from http import HTTPStatus

from django.conf import settings
from django.db import OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils.deprecation import MiddlewareMixin

from common.encryption import KeyProblem
from common.sheets.workbook import MB, too_large

View = Callable[[HttpRequest], HttpResponse]


def error_response(request: HttpRequest, status: int, detail: str) -> HttpResponse:
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": detail}, status=status)
    context = {"title": HTTPStatus(status).phrase, "detail": detail}
    return HttpResponse(render_to_string("error.html", context), status=status)


class ReportOutages(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, KeyProblem):
            return error_response(request, 503, str(error))
        if isinstance(error, OperationalError):
            logging.getLogger("accountsite.database").error("A query failed", exc_info=error)
            return error_response(
                request, 503, "Database temporarily unavailable. Please try again"
            )
        return None


def refuse_unusable_requests(get_response: View) -> View:
    def middleware(request: HttpRequest) -> HttpResponse:
        query = request.META.get("QUERY_STRING", "")
        if "\x00" in request.path + query or "%00" in query:
            return error_response(request, 400, "Null characters are not allowed.")
        # A client that is cut off while sending may never read the answer. So a file that is
        # somewhat too large is received, and refused by the upload itself.
        length = request.META.get("CONTENT_LENGTH") or ""
        if length.isdecimal() and int(length) > (2 * settings.UPLOAD_MAX_MB + 10) * MB:
            return error_response(request, 400, too_large())
        return get_response(request)

    return middleware
