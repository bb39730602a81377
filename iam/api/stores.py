from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from iam.api.base import CodedErrors
from iam.models import Store
from iam.services import stores
from tenants.api.base import RecordSerializer, ScopedViewSet, post_action


class StoreSerializer(RecordSerializer):
    fixed_fields = ("client", "account_id", "mode", "partition")

    class Meta:
        model = Store
        exclude = ["revision", "page_sample"]


class CopySerializer(serializers.Serializer):
    replace = serializers.BooleanField(default=False, help_text="Delete the present native store.")


class UsageSerializer(serializers.Serializer):
    part = serializers.CharField()
    used = serializers.IntegerField()
    quota = serializers.IntegerField(allow_null=True)
    known = serializers.BooleanField()


class FoundSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    store = serializers.UUIDField(source="store_id", allow_null=True)
    type = serializers.CharField(source="type_name")
    name = serializers.CharField(source="__str__")
    arn = serializers.CharField(default="", allow_blank=True)


class StoreViewSet(CodedErrors, ScopedViewSet):
    """One account's IAM: a `mirror` of AWS, or a `native` store that is managed here."""

    model, serializer_class = Store, StoreSerializer
    filterset_fields = ["account_id", "mode"]
    search_fields = ["account_id", "alias"]
    ordering_fields = ["account_id", "read_at", "created_at"]

    @post_action({201: StoreSerializer}, body=CopySerializer)
    def copy(self, request: Request, pk: str) -> Response:
        """Copy a mirror to a native store."""
        mirror = self.get_object()
        return self.show(
            stores.copy_to_native(self.actor, mirror, **self.read(CopySerializer)), 201
        )

    @extend_schema(responses=UsageSerializer(many=True))
    @action(detail=True, pagination_class=None, filter_backends=[])
    def usage(self, request: Request, pk: str) -> Response:
        usage: Any = stores.usage(self.get_object())
        return Response(UsageSerializer(usage, many=True).data)

    @extend_schema(parameters=[OpenApiParameter("q")], responses=FoundSerializer(many=True))
    @action(detail=False, pagination_class=None, filter_backends=[])
    def search(self, request: Request) -> Response:
        """Up to 50 entities of each kind, by name or ARN, in every store."""
        found = stores.search(self.actor, request.query_params.get("q", ""))
        return Response(FoundSerializer(found, many=True).data)
