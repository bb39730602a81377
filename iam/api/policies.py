from typing import Any

from rest_framework import serializers

from iam.api.base import ItemSerializer, ItemViewSet
from iam.models import (
    Attachment,
    InlinePolicy,
    ManagedPolicy,
    PolicyVersion,
    ResourceControlPolicy,
    ServiceControlPolicy,
    Store,
)
from tenants.api.base import ScopedReadViewSet
from tenants.api.filters import ScopedFilterSet, YesNoFilter


class VersionSerializer(ItemSerializer):
    is_default_version = serializers.BooleanField(read_only=True)
    set_as_default = serializers.BooleanField(write_only=True, required=False)

    class Meta:
        model = PolicyVersion
        fields = [
            "id",
            "policy",
            "version_id",
            "document",
            "is_default_version",
            "set_as_default",
            "create_date",
        ]


class ListedVersionSerializer(serializers.ModelSerializer):
    is_default_version = serializers.BooleanField()

    class Meta:
        model = PolicyVersion
        fields = ["id", "version_id", "is_default_version", "create_date"]


class PolicySerializer(ItemSerializer):
    names = {"name": "policy_name", "aws_id": "policy_id"}
    versions = ListedVersionSerializer(many=True, read_only=True)
    attachment_count = serializers.IntegerField(read_only=True, default=0)
    is_aws_managed = serializers.BooleanField(read_only=True)

    class Meta:
        model = ManagedPolicy
        exclude = ["key", "latest_version", "created_at", "updated_at"]


class AttachmentSerializer(ItemSerializer):
    class Meta:
        model = Attachment
        fields = ["id", "identity", "policy_arn"]


class InlineSerializer(ItemSerializer):
    names = {"name": "policy_name"}

    class Meta:
        model = InlinePolicy
        fields = ["id", "identity", "name", "document"]


class ScpSerializer(ItemSerializer):
    names = {"aws_id": "policy_id", "name": "policy_name"}

    class Meta:
        model = ServiceControlPolicy
        fields = ["id", "store", "aws_id", "name", "document", "targets"]


class RcpSerializer(ScpSerializer):
    class Meta(ScpSerializer.Meta):
        model: Any = ResourceControlPolicy


class PolicyFilters(ScopedFilterSet):
    shared = YesNoFilter("store", "isnull", label="AWS's own, kept once for every store")

    class Meta:
        model = ManagedPolicy
        fields = ["store", "name", "arn", "path"]


class PolicyViewSet(ItemViewSet):
    """Managed policies. Changing `document` adds a version, and makes it the default."""

    model, serializer_class = ManagedPolicy, PolicySerializer
    filterset_fields, filterset_class = None, PolicyFilters
    prefetch = ("versions",)

    def get_queryset(self) -> Any:
        rows = super().get_queryset()
        is_schema = getattr(self, "swagger_fake_view", False)
        return rows if is_schema else rows.with_usage(self.actor.visible(Store))

    def perform_update(self, serializer: Any) -> None:
        serializer.save().attachment_count = self.get_object().attachment_count


class VersionViewSet(ItemViewSet):
    model, serializer_class = PolicyVersion, VersionSerializer
    select_related = ("policy",)
    filterset_fields = ["store", "policy", "version_id"]
    search_fields = ["policy__name"]
    ordering_fields = ["create_date"]


class AttachmentViewSet(ItemViewSet):
    """Attaches a managed policy. `identity` is the ID of a user, a group or a role."""

    model, serializer_class = Attachment, AttachmentSerializer
    filterset_fields = ["store", "identity", "policy_arn"]
    search_fields = ["identity__name", "policy_arn"]
    ordering_fields = ["policy_arn"]


class InlineViewSet(ItemViewSet):
    model, serializer_class = InlinePolicy, InlineSerializer
    filterset_fields = ["store", "identity", "name"]
    search_fields = ["identity__name", "name"]
    ordering_fields = ["name"]


class ScpViewSet(ScopedReadViewSet):
    model, serializer_class = ServiceControlPolicy, ScpSerializer
    filterset_fields = ["store"]
    search_fields = ordering_fields = ["name"]


class RcpViewSet(ScopedReadViewSet):
    model, serializer_class = ResourceControlPolicy, RcpSerializer
    filterset_fields = ["store"]
    search_fields = ordering_fields = ["name"]
