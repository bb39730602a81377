import json
from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, permissions, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from tenants.access.requests import require_list
from tenants.api.base import RecordSerializer, ScopedRelatedField, ScopedViewSet
from tenants.api.scopes import ScopeQuery, target_of
from tenants.models import Record, Setting, User
from tenants.services import settings


class ValueField(serializers.CharField):
    """Text. Any other JSON value is taken as its JSON text."""

    def to_internal_value(self, data: Any) -> str:
        return data if isinstance(data, str) else json.dumps(data)


class SettingSerializer(RecordSerializer):
    value = ValueField(allow_blank=True)
    typed_value = serializers.JSONField(read_only=True)
    last_updated = serializers.DateTimeField(source="updated_at", read_only=True)

    class Meta:
        model = Setting
        exclude = ["project", "building", "user", "updated_at"]


class PersonOrSelfField(ScopedRelatedField):
    def get_queryset(self) -> QuerySet:
        return super().get_queryset() | User.objects.filter(pk=self.context["view"].actor.person.pk)


class ResolveQuery(ScopeQuery):
    key = serializers.CharField()
    scope_type = serializers.ChoiceField(
        ["client", "project", "building", "user"], default="client"
    )
    scope_id = serializers.UUIDField(
        required=False, help_text="Optional for your only client, and for yourself."
    )
    user = PersonOrSelfField(queryset=User.objects.all(), required=False)


class ResolutionSerializer(serializers.Serializer):
    key = serializers.CharField(source="winner.key")
    value = serializers.JSONField(source="winner.typed_value")
    value_type = serializers.CharField(source="winner.value_type")
    scope_type = serializers.CharField(source="winner.scope_type", help_text="Where it came from.")
    scope_id = serializers.UUIDField(source="winner.scope_id")
    setting = serializers.UUIDField(source="winner.pk")
    is_overridable = serializers.BooleanField(source="winner.is_overridable")


class SettingViewSet(ScopedViewSet):
    """Typed values that resolve from the client down: client, project, building, user."""

    model = Setting
    serializer_class = SettingSerializer
    filterset_fields = ["key", "scope_type", "scope_id", "value_type", "is_overridable"]
    search_fields = ["key", "description"]
    ordering_fields = ["key", "created_at"]

    @extend_schema(parameters=[ResolveQuery], responses=ResolutionSerializer)
    @action(detail=False, permission_classes=[permissions.IsAuthenticated])
    def resolve(self, request: Request) -> Response:
        """The value of `key` that applies at a scope, for `user` if given, and where it is set.

        Asking for yourself needs no role: give `scope_type=user`, or your own ID as `user`.
        """
        if request.query_params.get("scope_type") != "user" and "user" not in request.query_params:
            require_list(self.actor, Setting)
        query = self.read(ResolveQuery, request.query_params)
        target = self._target(query)
        if not (found := settings.resolve(self.actor, query["key"], target, query.get("user"))):
            raise exceptions.NotFound("That key is not set there, or anywhere above.")
        return Response(ResolutionSerializer(found).data)

    def _target(self, query: dict[str, Any]) -> Record:
        me, kind, pk = self.actor.person, query["scope_type"], query.get("scope_id")
        if kind == "user" and pk in (None, me.pk):
            return me
        if kind == "client" and query.get("user") == me:
            is_implied = pk is None and not self.actor.can_somewhere("setting.read")
            if is_implied or pk == me.client_id:
                return me.client
        return target_of(self.actor, query, "setting.read")
