from typing import Any

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from iam import models
from iam.api.base import ItemSerializer, ItemViewSet, Once, secret_input
from iam.services import mfa
from tenants.api.base import ScopedRelatedField, post_action
from tenants.services import records

_CREDENTIAL = ["id", "user", "user_name", "aws_id", "status", "create_date"]


class OwnedSerializer(ItemSerializer):
    user_name = serializers.CharField(source="user.name", read_only=True)


class KeyLastUsedSerializer(serializers.Serializer):
    last_used_date = serializers.DateTimeField(allow_null=True)
    service_name = serializers.CharField(source="last_used_service", allow_blank=True)
    region = serializers.CharField(source="last_used_region", allow_blank=True)


class AccessKeySerializer(OwnedSerializer):
    names = {"aws_id": "access_key_id"}
    secret_access_key = Once()
    last_used = KeyLastUsedSerializer(source="*", read_only=True)

    class Meta:
        model = models.AccessKey
        fields = [*_CREDENTIAL, "secret_access_key", "last_used"]


class SshKeySerializer(OwnedSerializer):
    names = {
        "aws_id": "ssh_public_key_id",
        "body": "ssh_public_key_body",
        "create_date": "upload_date",
    }

    class Meta:
        model = models.SshPublicKey
        fields = [*_CREDENTIAL, "body", "fingerprint"]


class SigningCertificateSerializer(OwnedSerializer):
    names = {"aws_id": "certificate_id", "create_date": "upload_date"}

    class Meta:
        model = models.SigningCertificate
        fields = [*_CREDENTIAL, "certificate_body", "expiration"]


class ServiceCredentialSerializer(OwnedSerializer):
    names = {"aws_id": "service_specific_credential_id"}
    service_password = Once()

    class Meta:
        model = models.ServiceCredential
        fields = [*_CREDENTIAL, "service_name", "service_user_name", "service_password"]


class LoginProfileSerializer(OwnedSerializer):
    password = secret_input(required=False)

    class Meta:
        model = models.LoginProfile
        exclude = ["password_hashes", "created_at", "updated_at"]


class MfaDeviceSerializer(ItemSerializer):
    names = {"arn": "serial_number"}
    base32_string_seed = Once()
    qr_code_png = Once()

    class Meta:
        model = models.MfaDevice
        exclude = ["key", "aws_id", "seed", "created_at", "updated_at"]


class CodesSerializer(serializers.Serializer):
    authentication_code1 = serializers.CharField()
    authentication_code2 = serializers.CharField()


def _codes(given: dict[str, Any]) -> tuple[str, str]:
    return given["authentication_code1"], given["authentication_code2"]


class EnablingSerializer(CodesSerializer):
    user = ScopedRelatedField(queryset=models.IamUser.objects.all())


class PasswordPolicySerializer(ItemSerializer):
    expire_passwords = serializers.BooleanField(read_only=True)

    class Meta:
        model = models.PasswordPolicy
        exclude = ["created_at", "updated_at"]


class CredentialViewSet(ItemViewSet):
    select_related = ("user",)
    filterset_fields: Any = ["store", "user", "status"]
    search_fields = ["aws_id", "user__name"]
    ordering_fields = ["create_date"]


class AccessKeyViewSet(CredentialViewSet):
    model, serializer_class = models.AccessKey, AccessKeySerializer


class SshKeyViewSet(CredentialViewSet):
    model, serializer_class = models.SshPublicKey, SshKeySerializer


class SigningCertificateViewSet(CredentialViewSet):
    model, serializer_class = models.SigningCertificate, SigningCertificateSerializer


class ServiceCredentialViewSet(CredentialViewSet):
    model, serializer_class = models.ServiceCredential, ServiceCredentialSerializer

    @post_action(ServiceCredentialSerializer)
    def reset(self, request: Request, pk: str) -> Response:
        """Make a new password."""
        return self.show(records.update(self.actor, self.writable_object(), reset=True))


class LoginProfileViewSet(CredentialViewSet):
    model, serializer_class = models.LoginProfile, LoginProfileSerializer
    filterset_fields = ["store", "user"]
    search_fields = ["user__name"]


class MfaDeviceViewSet(ItemViewSet):
    model, serializer_class = models.MfaDevice, MfaDeviceSerializer
    filterset_fields = ["store", "user", "name"]

    @post_action(MfaDeviceSerializer, body=EnablingSerializer)
    def enable(self, request: Request, pk: str) -> Response:
        """Give the device to a user, with two consecutive codes."""
        device = self.writable_object()
        given = self.read(EnablingSerializer)
        return self.show(mfa.enable(self.actor, device, given["user"], *_codes(given)))

    @post_action(MfaDeviceSerializer, body=CodesSerializer)
    def resync(self, request: Request, pk: str) -> Response:
        device = self.writable_object()
        mfa.resync(self.actor, device, *_codes(self.read(CodesSerializer)))
        return self.show(device)

    @post_action(MfaDeviceSerializer)
    def deactivate(self, request: Request, pk: str) -> Response:
        return self.show(mfa.deactivate(self.actor, self.writable_object()))


class PasswordPolicyViewSet(ItemViewSet):
    model, serializer_class = models.PasswordPolicy, PasswordPolicySerializer
    filterset_fields = ["store"]
    search_fields = ["store__account_id"]
    ordering_fields = ["created_at"]
