from iam.api.base import ItemSerializer, ItemViewSet, secret_input
from iam.models import OidcProvider, SamlProvider, ServerCertificate

_INTERNAL = ["key", "created_at", "updated_at"]


class SamlSerializer(ItemSerializer):
    class Meta:
        model = SamlProvider
        exclude = [*_INTERNAL, "path", "aws_id"]


class OidcSerializer(ItemSerializer):
    names = {"name": "url"}

    class Meta:
        model = OidcProvider
        exclude = [*_INTERNAL, "path", "aws_id"]


class ServerCertificateSerializer(ItemSerializer):
    names = {
        "name": "server_certificate_name",
        "aws_id": "server_certificate_id",
        "create_date": "upload_date",
    }
    private_key = secret_input(required=False)

    class Meta:
        model = ServerCertificate
        exclude = _INTERNAL


class SamlViewSet(ItemViewSet):
    model, serializer_class = SamlProvider, SamlSerializer


class OidcViewSet(ItemViewSet):
    model, serializer_class = OidcProvider, OidcSerializer


class ServerCertificateViewSet(ItemViewSet):
    model, serializer_class = ServerCertificate, ServerCertificateSerializer
