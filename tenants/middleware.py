from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from common.monitoring.logs import redact_path
from common.web.middleware import View
from tenants.access.requests import actor_of
from tenants.services import audit


def audit_refusals(get_response: View) -> View:
    """A refusal rolls its transaction back, so it is written here, afterwards."""

    def middleware(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        if response.status_code in (403, 404) and request.user.is_authenticated:
            actor = actor_of(request)
            path = redact_path(request.path)[:500]
            if response.status_code == 403 and not actor.refusal:
                actor.log_decision(False, "page", path)
            if response.status_code == 403 or actor.refusal:
                audit.record_refusal(actor, method=request.method, path=path)
        return response

    return middleware


def use_client_time_zone(get_response: View) -> View:
    """Pages show local time. The API speaks UTC."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path.startswith("/api/") or not request.user.is_authenticated:
            return get_response(request)
        with timezone.override(request.user.client.zone):
            return get_response(request)

    return middleware
