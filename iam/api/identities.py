from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from iam.api.base import DocumentField, ItemSerializer, ItemViewSet
from iam.api.credentials import LoginProfileSerializer
from iam.models import GroupMember, IamGroup, IamRole, IamUser, InstanceProfile
from iam.services import simulation

_NAMED = ["id", "store", "name", "aws_id", "arn", "path", "create_date"]
_POLICIES = ["attached_policies", "inline_policies"]


class Names(serializers.ListField):
    """Related rows, each shown by one attribute such as its name. Writing replaces them all."""

    child = serializers.CharField()

    def __init__(self, relation: str, attribute: str, **kwargs: Any) -> None:
        self.relation, self.attribute = relation, attribute
        super().__init__(**{"required": False, "max_length": 5000, **kwargs})

    def get_attribute(self, instance: Any) -> list[str]:
        rows = getattr(instance, self.relation).all()
        return [str(getattr(row, self.attribute)) for row in rows]


class InlinePolicies(serializers.DictField):
    child = DocumentField()

    def get_value(self, dictionary: Any) -> Any:
        # A form sends no such field, which must not be taken for "remove them all".
        return dictionary.get(self.field_name, serializers.empty)

    def get_attribute(self, instance: Any) -> dict[str, str]:
        return {each.name: each.document for each in instance.inline_policies.all()}


class IdentitySerializer(ItemSerializer):
    attached_policies = Names("attachments", "policy_arn")
    inline_policies = InlinePolicies(required=False)


class UserSerializer(IdentitySerializer):
    names = {"name": "user_name", "aws_id": "user_id"}
    groups = Names("memberships", "group")
    login_profile = LoginProfileSerializer(read_only=True, allow_null=True)
    access_keys = Names("access_keys", "aws_id", read_only=True)
    mfa_devices = Names("mfa_devices", "arn", read_only=True)
    ssh_public_keys = Names("ssh_public_keys", "aws_id", read_only=True)
    signing_certificates = Names("signing_certificates", "aws_id", read_only=True)
    service_specific_credentials = Names("service_specific_credentials", "aws_id", read_only=True)

    class Meta:
        model = IamUser
        ref_name = "IamUser"
        credentials = [
            "login_profile",
            "access_keys",
            "mfa_devices",
            "ssh_public_keys",
            "signing_certificates",
            "service_specific_credentials",
        ]
        fields = [
            *_NAMED,
            *_POLICIES,
            *credentials,
            "permission_boundary",
            "tags",
            "groups",
            "email",
            "password_last_used",
            "credential_report",
        ]


class GroupSerializer(IdentitySerializer):
    names = {"name": "group_name", "aws_id": "group_id"}
    users = Names("members", "user")

    class Meta:
        model = IamGroup
        fields = [*_NAMED, *_POLICIES, "users"]


class RoleLastUsedSerializer(serializers.Serializer):
    last_used_date = serializers.DateTimeField(allow_null=True)
    region = serializers.CharField(source="last_used_region", allow_blank=True)


class RoleSerializer(IdentitySerializer):
    names = {"name": "role_name", "aws_id": "role_id"}
    instance_profiles = Names("instance_profiles", "name", read_only=True)
    last_used = RoleLastUsedSerializer(source="*", read_only=True)
    is_service_linked = serializers.BooleanField(read_only=True)
    custom_suffix = serializers.CharField(write_only=True, required=False, allow_blank=True)

    class Meta:
        model = IamRole
        ref_name = "IamRole"
        extra_kwargs = {"name": {"required": False, "allow_blank": True}}
        fields = [
            *_NAMED,
            *_POLICIES,
            *IamRole.mutable,
            "instance_profiles",
            "last_used",
            "is_service_linked",
            "service_name",
            "custom_suffix",
        ]


class MemberSerializer(ItemSerializer):
    class Meta:
        model = GroupMember
        ref_name = "GroupMember"
        fields = ["id", "user", "group"]


class ProfileSerializer(ItemSerializer):
    names = {"name": "instance_profile_name", "aws_id": "instance_profile_id"}
    roles = serializers.SerializerMethodField()

    class Meta:
        model = InstanceProfile
        fields = [*_NAMED, "role", "roles", "tags"]

    def get_roles(self, profile: InstanceProfile) -> list[str]:
        return [profile.role.name] if profile.role else []


class IdentityViewSet(ItemViewSet):
    @extend_schema(responses=OpenApiTypes.OBJECT)
    @action(detail=True)
    def permissions(self, request: Request, pk: str) -> Response:
        """How many of each service's actions it can do, at each access level."""
        return Response(simulation.summary(self.actor, self.get_object()))


class UserViewSet(IdentityViewSet):
    """IAM users. `groups`, `attached_policies` and `inline_policies` are replaced as wholes."""

    model, serializer_class = IamUser, UserSerializer
    prefetch = (
        "attachments",
        "inline_policies",
        "memberships__group",
        *UserSerializer.Meta.credentials,
    )


class GroupViewSet(IdentityViewSet):
    model, serializer_class = IamGroup, GroupSerializer
    prefetch = ("attachments", "inline_policies", "members__user")


class RoleViewSet(IdentityViewSet):
    """IAM roles. For a service-linked one, give `service_name` in place of a name and trust."""

    model, serializer_class = IamRole, RoleSerializer
    prefetch = ("attachments", "inline_policies", "instance_profiles")


class MemberViewSet(ItemViewSet):
    model, serializer_class = GroupMember, MemberSerializer
    filterset_fields = ["store", "user", "group"]
    search_fields = ["user__name", "group__name"]
    ordering_fields = ["created_at"]


class ProfileViewSet(ItemViewSet):
    model, serializer_class = InstanceProfile, ProfileSerializer
    select_related = ("role",)
