"""Signing in to the live demo, and becoming someone else in it. Only it has these routes."""

from allauth.account.utils import perform_login
from django.contrib.auth import logout
from django.http import HttpRequest, HttpResponse
from django.urls import path
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET, require_POST

from accountsite.livedemo import company, links
from common.web.middleware import error_response
from tenants.models import User
from tenants.signin.signals import METHOD_KEY

# In the session of someone who came by a link. Those whom they invite cannot switch.
_IS_VISITOR = "demo_visitor"
_PERSONAS = {company.email(person): about for person, about in company.PERSONAS.items()}


@never_cache
@require_GET
def follow_link(request: HttpRequest, key: str) -> HttpResponse:
    if not (email := links.use(key)):
        detail = (
            "This link has been used or has expired. Use another of those that the demo printed, "
            "or start it again."
        )
        return error_response(request, 404, detail)
    return _become(request, email, "the demo's link")


@require_POST
def switch(request: HttpRequest) -> HttpResponse:
    if not personas_for(request):
        return error_response(request, 403, "Sign in with a link that the demo printed.")
    if (email := request.POST.get("email", "")) not in _PERSONAS:
        return error_response(request, 400, "Choose one of the people in the list.")
    return _become(request, email, "the demo's banner")


def personas_for(request: HttpRequest | None) -> dict[str, str]:
    """Whom this person may become, by address."""
    if not (request and request.user.is_authenticated):
        return {}
    return _PERSONAS if request.user.is_superuser or _IS_VISITOR in request.session else {}


def _become(request: HttpRequest, email: str, method: str) -> HttpResponse:
    user = User.objects.filter(email=email).first()
    if not (user and user.is_active):
        return error_response(request, 404, f"{email} has been disabled or deleted in this demo.")
    logout(request)
    request.session[METHOD_KEY] = method
    response = perform_login(request, user)
    request.session[_IS_VISITOR] = True
    return response


urlpatterns = [
    path("link/<str:key>/", follow_link, name="demo_link"),
    path("switch/", switch, name="demo_switch"),
]
