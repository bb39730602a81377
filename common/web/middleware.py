import logging
import re
import time
import uuid
from collections.abc import Callable
from http import HTTPStatus

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils.deprecation import MiddlewareMixin

from common import hooks
from common.caching.counters import RateLimit
from common.files import MB, too_large
from common.monitoring import logs
from common.monitoring.outages import outage_of
from common.secrets.encryption import KeyProblem

log = logging.getLogger("accountsite.requests")

View = Callable[[HttpRequest], HttpResponse]

# Inline styles are for DRF's and Swagger's pages, and images elsewhere for clients' logos.
_CONTENT_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: https:; "
    "object-src 'none'; base-uri 'none'; frame-ancestors 'none'"
)
_REQUEST_ID = re.compile(r"[\w.=-]{8,100}", re.ASCII)


def error_response(request: HttpRequest, status: int, detail: str) -> HttpResponse:
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": detail}, status=status)
    if respond := hooks.ERROR_RESPONSES.get(request.path.rstrip("/")):
        return respond(status, detail)
    context = {"title": HTTPStatus(status).phrase.capitalize(), "detail": detail}
    return HttpResponse(render_to_string("error.html", context), status=status)


def outage_response(request: HttpRequest, error: BaseException | None) -> HttpResponse | None:
    if isinstance(error, KeyProblem):
        return error_response(request, 503, str(error))
    if outage := outage_of(error):
        log.error(outage.message, exc_info=error)
        return error_response(request, 503, outage.message)
    return None


class ReportOutages(MiddlewareMixin):
    process_exception = staticmethod(outage_response)


def identify_requests(get_response: View) -> View:
    """Gives each request an ID, which is in its response and in every line that it logs."""

    def middleware(request: HttpRequest) -> HttpResponse:
        given, began = request.META.get("HTTP_X_REQUEST_ID", ""), time.monotonic()
        name = given if _REQUEST_ID.fullmatch(given) else str(uuid.uuid4())
        # Not reset afterwards: Django logs a failed request once the middleware has returned.
        logs.request_id.set(name)
        response = get_response(request)
        response["X-Request-ID"] = name
        response.setdefault("Content-Security-Policy", _CONTENT_POLICY)
        fields = {
            "method": request.method,
            "path": request.path[:500],
            "status": response.status_code,
            "ms": round(1000 * (time.monotonic() - began)),
            "ip": request.META.get("REMOTE_ADDR"),
        }
        log.info("request", extra={"fields": fields})
        return response

    return middleware


def refuse_unusable_requests(get_response: View) -> View:
    rate = RateLimit()

    def middleware(request: HttpRequest) -> HttpResponse:
        if not rate.allows(request.META.get("REMOTE_ADDR", "")):
            limit = settings.RATE_LIMIT_PER_MINUTE
            response = error_response(request, 429, f"The limit is {limit:,} requests a minute.")
            response["Retry-After"] = 60 - int(time.time() % 60)
            return response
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
