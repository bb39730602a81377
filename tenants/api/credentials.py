from collections.abc import Callable
from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.api import NO_STORE
from tenants.api.base import DeletableViewSet, RecordSerializer
from tenants.api.filters import ScopedFilterSet, StatusFilter
from tenants.models import AuthToken, LoginSession
from tenants.services import sessions, tokens


class RevocableViewSet(DeletableViewSet):
    write_is_required = False
    service: Callable[..., None]

    def perform_destroy(self, instance: Any) -> None:
        self.service(self.actor, instance)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"], serializer_class=serializers.Serializer)
    def revoke(self, request: Request, pk: str) -> Response:
        row = self.get_object()
        self.service(self.actor, row)
        return self.show(row)


class TokenSerializer(RecordSerializer):
    state = serializers.CharField(read_only=True, help_text="active, expired or revoked")
    user = serializers.UUIDField(
        source="user_id", required=False, help_text="You, unless an operator names someone else."
    )

    class Meta:
        model = AuthToken
        exclude = ["digest"]
        read_only_fields = ["client", "token_type"]
        extra_kwargs = {"expires_at": {"required": False, "allow_null": True}}


class IssuedTokenSerializer(TokenSerializer):
    token = serializers.CharField(read_only=True, help_text="Shown this once.")


@extend_schema_view(revoke=extend_schema(responses=TokenSerializer))
class TokenViewSet(RevocableViewSet):
    """Your API tokens and, for an admin, their client's. DELETE revokes one."""

    model = AuthToken
    serializer_class = TokenSerializer
    service = staticmethod(tokens.revoke)
    filterset_fields = ["user", "token_type", "revoked"]
    search_fields = ["name", "user__email"]
    ordering_fields = ["issued_at", "expires_at", "last_used_at"]

    @extend_schema(responses={201: IssuedTokenSerializer})
    def create(self, request: Request) -> Response:
        values: dict[str, Any] = self.read(TokenSerializer)
        owner = tokens.owner_for(self.actor, values.pop("user_id", None))
        token, secret = tokens.issue_api_token(self.actor, owner, **values)
        return Response({**self.show(token).data, "token": secret}, 201, headers=NO_STORE)


class SessionSerializer(RecordSerializer):
    status = serializers.ChoiceField(LoginSession.STATUSES, read_only=True)
    is_current = serializers.SerializerMethodField()

    class Meta:
        model = LoginSession
        exclude = ["revoked"]

    def get_is_current(self, session: LoginSession) -> bool:
        return session.pk == self.context["view"].actor.session_id


class SessionFilters(ScopedFilterSet):
    status = StatusFilter(LoginSession)

    class Meta:
        model = LoginSession
        fields = ["user", "mfa_verified", "sso_provider"]


@extend_schema_view(revoke=extend_schema(responses=SessionSerializer))
class SessionViewSet(RevocableViewSet):
    """Your login sessions and, for an admin, their client's. DELETE revokes one."""

    model = LoginSession
    serializer_class = SessionSerializer
    service = staticmethod(sessions.revoke)
    filterset_class = SessionFilters
    search_fields = ["user__email", "ip_address", "location"]
    ordering_fields = ["session_start", "session_end"]
