from rest_framework import serializers

from tenants.api.base import RecordSerializer, ScopedReadViewSet, ScopedViewSet
from tenants.models import Role, RoleAssignment


class RoleSerializer(RecordSerializer):
    class Meta:
        model = Role
        fields = "__all__"


class RoleViewSet(ScopedReadViewSet):
    model = Role
    serializer_class = RoleSerializer
    filterset_fields = ["name", "is_system"]
    search_fields = ["name", "description"]
    ordering_fields = ["name", "created_at"]


class RoleAssignmentSerializer(RecordSerializer):
    user_email = serializers.CharField(source="user.email", read_only=True)
    role_name = serializers.CharField(source="role.name", read_only=True)
    state = serializers.CharField(read_only=True, help_text="scheduled, active or expired")
    fixed_fields = ("user",)

    class Meta:
        model = RoleAssignment
        fields = [
            "id",
            "user",
            "user_email",
            "role",
            "role_name",
            "client",
            "scope_type",
            "scope_id",
            "start_at",
            "expires_at",
            "state",
            "created_by",
            "created_at",
            "updated_at",
        ]


class RoleAssignmentViewSet(ScopedViewSet):
    """Who holds which role, where, and for how long."""

    model = RoleAssignment
    serializer_class = RoleAssignmentSerializer
    select_related = ("user", "role")
    filterset_fields = ["user", "role", "scope_type", "scope_id"]
    search_fields = ["user__email", "role__name"]
    ordering_fields = ["created_at", "start_at", "expires_at"]
