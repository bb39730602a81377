from allauth.account.adapter import get_adapter
from django.contrib import auth, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from common.web.middleware import View, error_response
from tenants import hooks
from tenants.access.requests import SESSION_KEY, actor_of
from tenants.services import mfa

_OPEN_WITHOUT_MFA = ("mfa_activate_totp", "account_reauthenticate", "account_logout")


def enforce_session(get_response: View) -> View:
    """Every request with a cookie needs a live login session, and MFA where that is required."""

    def middleware(request: HttpRequest) -> HttpResponse:
        user = request.user
        if not user.is_authenticated:
            return get_response(request)
        session = user.sessions.filter(pk__in=[request.session.get(SESSION_KEY)]).first()
        is_live = session and session.status == "active"
        lacks_second_factor = session and user.mfa_enabled and not session.mfa_verified
        if not is_live or lacks_second_factor or _must_sign_in_again(request):
            auth.logout(request)
        elif (
            not user.mfa_enabled
            and mfa.is_required(actor_of(request))
            and request.path not in map(reverse, (*_OPEN_WITHOUT_MFA, *hooks.OPEN_WITHOUT_MFA))
        ):
            if request.path.startswith("/api/"):
                return error_response(request, 403, mfa.SET_IT_UP)
            if not messages.get_messages(request):
                messages.warning(request, "Your organisation requires two-factor authentication.")
            return redirect("mfa_activate_totp")
        return get_response(request)

    return middleware


def _must_sign_in_again(request: HttpRequest) -> bool:
    """Setting up MFA needs fresh proof, which someone with no password gives by signing in."""
    return (
        not actor_of(request).person.has_usable_password()
        and request.path == reverse("mfa_activate_totp")
        and get_adapter().is_reauthentication_required()
    )
