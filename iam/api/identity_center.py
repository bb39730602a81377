from iam import models
from tenants.api.base import RecordSerializer, ScopedReadViewSet

_INTERNAL = ["created_at", "updated_at"]


class SsoUserSerializer(RecordSerializer):
    class Meta:
        model, exclude = models.SsoUser, _INTERNAL


class SsoGroupSerializer(RecordSerializer):
    class Meta:
        model, exclude = models.SsoGroup, _INTERNAL


class SsoMemberSerializer(RecordSerializer):
    class Meta:
        model, exclude = models.SsoMember, _INTERNAL


class PermissionSetSerializer(RecordSerializer):
    class Meta:
        model, exclude = models.PermissionSet, _INTERNAL


class SsoAssignmentSerializer(RecordSerializer):
    class Meta:
        model, exclude = models.SsoAssignment, [*_INTERNAL, "aws_id"]


class RoleEntitlementSerializer(RecordSerializer):
    class Meta:
        model, exclude = models.Entitlement, _INTERNAL


class SsoViewSet(ScopedReadViewSet):
    filterset_fields = ["store"]
    search_fields = ordering_fields = ["name"]


class SsoUserViewSet(SsoViewSet):
    model, serializer_class = models.SsoUser, SsoUserSerializer
    filterset_fields = ["store", "email"]


class SsoGroupViewSet(SsoViewSet):
    model, serializer_class = models.SsoGroup, SsoGroupSerializer


class SsoMemberViewSet(SsoViewSet):
    model, serializer_class = models.SsoMember, SsoMemberSerializer
    filterset_fields = ["store", "user", "group"]


class PermissionSetViewSet(SsoViewSet):
    model, serializer_class = models.PermissionSet, PermissionSetSerializer


class SsoAssignmentViewSet(SsoViewSet):
    model, serializer_class = models.SsoAssignment, SsoAssignmentSerializer
    filterset_fields = ["store", "account_id", "permission_set", "user", "group"]


class EntitlementViewSet(SsoViewSet):
    model, serializer_class = models.Entitlement, RoleEntitlementSerializer
    filterset_fields = ["store", "account_id", "role_name", "user", "group"]
