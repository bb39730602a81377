from typing import Any

from allauth.account.adapter import get_adapter
from allauth.mfa.base.forms import AuthenticateForm
from django.core.exceptions import ValidationError
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, generics, permissions, serializers
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.api import NO_STORE, SecretKeepingSerializer
from tenants.access.actor import Actor
from tenants.access.requests import location, origin
from tenants.models import User
from tenants.services import jwts, mfa, sessions

_SECRET: dict[str, Any] = {"write_only": True, "style": {"input_type": "password"}}


class SignInSerializer(SecretKeepingSerializer):
    email = serializers.CharField(max_length=255)
    password = serializers.CharField(trim_whitespace=False, **_SECRET)
    code = serializers.CharField(required=False, help_text="A TOTP or recovery code.", **_SECRET)
    device_id = serializers.CharField(max_length=200, default="")


class RefreshSerializer(SecretKeepingSerializer):
    refresh = serializers.CharField(**_SECRET)


class PairSerializer(serializers.Serializer):
    access = serializers.CharField()
    refresh = serializers.CharField()
    expires_at = serializers.DateTimeField()


class PairView(generics.GenericAPIView):
    authentication_classes = []
    permission_classes = [permissions.AllowAny]

    def get_authenticate_header(self, request: Request) -> str:
        return "Bearer"

    @extend_schema(responses={201: PairSerializer})
    def post(self, request: Request) -> Response:
        given = self.get_serializer(data=request.data)
        given.is_valid(raise_exception=True)
        return Response(
            PairSerializer(self.issue(**given.validated_data)).data, 201, headers=NO_STORE
        )

    def issue(self, **given: str) -> dict[str, Any]:
        raise NotImplementedError


class SignInView(PairView):
    """Sign in for a short JWT and a refresh token. It shares the sign-in page's rate limit."""

    serializer_class = SignInSerializer

    def issue(self, **given: str) -> dict[str, Any]:
        request = self.request._request
        try:
            user = get_adapter().authenticate(
                request, email=given["email"].lower(), password=given["password"]
            )
        except ValidationError as error:
            raise exceptions.Throttled(detail=error.messages[0]) from None
        if not (user and user.is_active):
            raise exceptions.AuthenticationFailed("The email address or password is not correct.")
        actor = Actor(user, **origin(request))
        if user.mfa_enabled:
            _check_code(user, given.get("code"))
        elif mfa.is_required(actor):
            raise exceptions.PermissionDenied(mfa.SET_IT_UP)
        session = sessions.start(actor, user.mfa_enabled, location=location(request))
        return jwts.issue_pair(actor, session, given["device_id"])


class RefreshView(PairView):
    """Exchange a refresh token for a new pair. Using one twice ends its session."""

    serializer_class = RefreshSerializer

    def issue(self, **given: str) -> dict[str, Any]:
        if not (pair := jwts.refresh(origin(self.request._request), given["refresh"])):
            raise exceptions.AuthenticationFailed("The token is unknown, expired or already used.")
        return pair


def _check_code(user: User, code: str | None) -> None:
    if not code:
        raise exceptions.AuthenticationFailed("Send a two-factor code as `code`.")
    form = AuthenticateForm({"code": code}, user=user)
    if form.has_error("code", "too_many_login_attempts"):
        raise exceptions.Throttled(detail=form.errors["code"][0])
    if form.errors:
        raise exceptions.AuthenticationFailed("The two-factor code is not correct.")
    form.authenticator.record_usage()
