from typing import Any

from django.core.exceptions import ValidationError
from drf_spectacular.utils import extend_schema_field
from rest_framework import generics, serializers

from tenants.access.requests import actor_of
from tenants.access.scope import Scope
from tenants.api.base import RecordSerializer, ScopedViewSet
from tenants.api.roles import RoleAssignmentSerializer
from tenants.models import User

_FIELDS = [
    "id",
    "client",
    "email",
    "status",
    "first_name",
    "last_name",
    "phone",
    "title",
    "department",
    "user_type",
    "is_superuser",
    "invited_by",
    "invited_at",
    "last_login_at",
    "password_last_changed_at",
    "created_at",
    "updated_at",
]


class UserSerializer(RecordSerializer):
    password = serializers.CharField(
        source="new_password",
        write_only=True,
        required=False,
        allow_blank=True,
        trim_whitespace=False,
        style={"input_type": "password"},
    )

    class Meta:
        model = User
        fields = [*_FIELDS, "password"]

    def save(self, **kwargs: Any) -> User:
        try:
            return super().save(**kwargs)
        except ValidationError as error:
            if errors := getattr(error, "error_dict", {}).get("new_password"):
                raise ValidationError({"password": errors}) from None
            raise


class UserViewSet(ScopedViewSet):
    """The people who can sign in."""

    model = User
    serializer_class = UserSerializer
    filterset_fields = ["email", "status", "user_type", "department", "is_superuser"]
    search_fields = ["email", "first_name", "last_name", "department"]
    ordering_fields = ["email", "last_name", "status", "last_login_at", "created_at"]


class MeSerializer(RecordSerializer):
    roles = serializers.SerializerMethodField()
    permissions = serializers.SerializerMethodField(help_text="Held on your own client as a whole.")

    class Meta:
        model = User
        fields = [*_FIELDS, "roles", "permissions"]

    @extend_schema_field(RoleAssignmentSerializer(many=True))
    def get_roles(self, user: User) -> Any:
        assignments = actor_of(self.context["request"]).own_assignments()
        return RoleAssignmentSerializer(assignments, many=True).data

    def get_permissions(self, user: User) -> list[str]:
        return sorted(actor_of(self.context["request"]).codes_at(Scope(user.client_id)))


class MeView(generics.RetrieveAPIView):
    """You, and the roles that you hold now."""

    serializer_class = MeSerializer
    filter_backends = []

    def get_object(self) -> User:
        return actor_of(self.request).person
