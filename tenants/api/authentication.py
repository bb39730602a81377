from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.request import Request

from tenants.access.actor import Actor
from tenants.access.requests import origin
from tenants.models import AuthToken, User
from tenants.services import mfa, tokens


class BearerAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, AuthToken] | None:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            return None
        if not (token := tokens.authenticate(secret.strip())):
            Actor(**origin(request._request)).log_decision(False, "token")
            raise AuthenticationFailed("The token is unknown, expired or revoked.")
        actor = request._request.actor = Actor(token.user, **origin(request._request))  # type: ignore[attr-defined]
        if not token.user.mfa_enabled and mfa.is_required(actor):
            actor.log_decision(False, "mfa")
            raise PermissionDenied(mfa.SET_IT_UP)
        return token.user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = BearerAuthentication
    name = "bearer"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}
