from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.api import NO_STORE
from tenants.api.base import RecordSerializer, ScopedReadViewSet
from tenants.models import AuthToken
from tenants.services import tokens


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


class TokenViewSet(mixins.DestroyModelMixin, ScopedReadViewSet):
    """Your API tokens and, for an admin, their client's. DELETE revokes one."""

    model = AuthToken
    serializer_class = TokenSerializer
    write_is_required = False
    filterset_fields = ["user", "token_type", "revoked"]
    search_fields = ["name", "user__email"]
    ordering_fields = ["issued_at", "expires_at", "last_used_at"]

    @extend_schema(responses={201: IssuedTokenSerializer})
    def create(self, request: Request) -> Response:
        values: dict[str, Any] = self.read(TokenSerializer)
        owner = tokens.owner_for(self.actor, values.pop("user_id", None))
        token, secret = tokens.issue_api_token(self.actor, owner, **values)
        return Response({**self.show(token).data, "token": secret}, 201, headers=NO_STORE)

    def perform_destroy(self, instance: AuthToken) -> None:
        tokens.revoke(self.actor, instance)

    @extend_schema(request=None, responses=TokenSerializer)
    @action(detail=True, methods=["post"], serializer_class=serializers.Serializer)
    def revoke(self, request: Request, pk: str) -> Response:
        token = self.get_object()
        tokens.revoke(self.actor, token)
        return self.show(token)
