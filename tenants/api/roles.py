from functools import cached_property
from typing import Any
from uuid import UUID

from rest_framework import serializers

from tenants import catalogue
from tenants.access.grants import role_codes
from tenants.api.base import RecordSerializer, ScopedReadViewSet, ScopedViewSet
from tenants.models import Permission, Role, RoleAssignment


class PermissionSerializer(RecordSerializer):
    code = serializers.CharField(read_only=True)

    class Meta:
        model = Permission
        fields = "__all__"


class PermissionViewSet(ScopedReadViewSet):
    """The catalogue. It comes with the software."""

    model = Permission
    serializer_class = PermissionSerializer
    filterset_fields = ["module", "resource", "action", "is_dangerous"]
    search_fields = ordering_fields = ["module", "resource", "action", "description"]


class PermissionField(serializers.CharField):
    """Shown as an ID. Given as an ID or a code."""

    def to_representation(self, value: str) -> str:
        return str(catalogue.fixed_id(value))

    def to_internal_value(self, data: Any) -> str:
        for code in catalogue.ENTRIES:
            if data in (code, self.to_representation(code)):
                return code
        raise serializers.ValidationError("There is no such permission.")


class RoleSerializer(RecordSerializer):
    permissions = serializers.ListField(child=PermissionField(), required=False, max_length=500)
    effective_permissions = serializers.SerializerMethodField(help_text="Codes, inherited too.")
    confirm_dangerous = serializers.BooleanField(
        write_only=True, required=False, help_text="Needed to add a dangerous permission."
    )
    fixed_fields = ("client", "custom_template")

    class Meta:
        model = Role
        fields = "__all__"

    @cached_property
    def _codes(self) -> dict[UUID, frozenset[str]]:
        """Kept from one row of a list to the next."""
        return {}

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        return {"confirm_dangerous": False, **attrs}

    def get_effective_permissions(self, role: Role) -> list[str]:
        known = self._codes
        if role.pk not in known:
            known.update(role_codes([role.client_id] if role.client_id else []))
        return sorted(known[role.pk])


class RoleViewSet(ScopedViewSet):
    """The three system roles, which cannot be changed, and each client's custom ones."""

    model = Role
    serializer_class = RoleSerializer
    filterset_fields = ["name", "is_system", "parent_role"]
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
