import sys

from django.core.exceptions import DisallowedHost
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.views.decorators.http import require_POST
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.reverse import reverse
from rest_framework.routers import APIRootView

from accountsite.home import page
from common.monitoring import logs
from common.web.middleware import error_response, outage_response
from notifications.services import inbox
from reviews.admin.people import my_access_page
from tenants.access.requests import actor_of
from tenants.site import render_page


def home(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    if not actor.is_operator and not actor.grants:
        return my_access_page(request)
    return render_page(request, "home.html", "Home", **page.context_of(request))


@require_POST
def dismiss_messages(request: HttpRequest) -> HttpResponse:
    """Only those that were on the page: another may have come since."""
    actor, shown = actor_of(request), request.POST.getlist("message")
    inbox.dismiss(actor, [each.pk for each in inbox.unread(actor) if str(each.pk) in shown])
    return HttpResponseRedirect(reverse("home"))


class ApiRootView(APIRootView):
    """Use your session, or send “Authorization: Bearer <token>”. The reference is at docs/."""

    name = "Accountsite API"

    def get(self, request: Request, *args: object, **kwargs: object) -> Response:
        response = super().get(request, *args, **kwargs)
        views = ("me", "access-matrix", "access-history", "who-can", "iam-simulate")
        for name in (*views, "docs", "schema"):
            response.data[name] = reverse(f"api:{name}", request=request)
        return response


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    detail = "The request is malformed or too large."
    if isinstance(exception, DisallowedHost):
        detail = "This server does not answer to that name. Add it to ALLOWED_HOSTS or BASE_URL."
    return error_response(request, 400, detail)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error_response(request, 403, str(exception) or "Your role does not allow this.")


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error_response(request, 404, "There is nothing here, or nothing that you may see.")


def server_error(request: HttpRequest) -> HttpResponse:
    """An outage that a middleware meets comes here too."""
    detail = (
        f"Something went wrong. The server's log has the details, under {logs.request_id.get()}."
    )
    return outage_response(request, sys.exception()) or error_response(request, 500, detail)
