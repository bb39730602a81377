"""SAML and OIDC providers, and server certificates."""

from typing import Any

from django.db import transaction

from iam.models import OidcProvider, SamlProvider, ServerCertificate, Store
from iam.wire import shapes
from iam.wire.calls import Call, Result, operation, operations

_KINDS = {
    "SAMLProvider": SamlProvider,
    "OpenIDConnectProvider": OidcProvider,
    "ServerCertificate": ServerCertificate,
}


@operations("Delete{}", _KINDS)
def delete(call: Call, model: Any) -> None:
    call.delete(call.find(model))


def _saml(row: SamlProvider) -> Result:
    return {"Arn": row.arn, "CreateDate": row.create_date, "ValidUntil": row.valid_until}


@operation("CreateSAMLProvider")
def create_saml(call: Call) -> Result:
    row = call.create(
        SamlProvider(),
        **call.fields(name="Name", saml_metadata_document="SAMLMetadataDocument", tags="Tags"),
    )
    return {"SAMLProviderArn": row.arn, "Tags": shapes.tags(row)}


@operation("GetSAMLProvider")
def get_saml(call: Call) -> Result:
    row = call.find(SamlProvider)
    return {
        **_saml(row),
        "SAMLMetadataDocument": row.saml_metadata_document,
        "Tags": shapes.tags(row),
    }


@operation("UpdateSAMLProvider")
def update_saml(call: Call) -> Result:
    row = call.update(
        call.find(SamlProvider), **call.fields(saml_metadata_document="SAMLMetadataDocument")
    )
    return {"SAMLProviderArn": row.arn}


@operation("ListSAMLProviders")
def list_saml(call: Call) -> Result:
    rows = SamlProvider.objects.filter(store=call.store).defer("saml_metadata_document")
    return {"SAMLProviderList": [_saml(row) for row in rows]}


@operation("CreateOpenIDConnectProvider")
def create_oidc(call: Call) -> Result:
    values = call.fields(
        name="Url", client_id_list="ClientIDList", thumbprint_list="ThumbprintList", tags="Tags"
    )
    row = call.create(OidcProvider(), **values)
    return {"OpenIDConnectProviderArn": row.arn, "Tags": shapes.tags(row)}


@operation("GetOpenIDConnectProvider")
def get_oidc(call: Call) -> Result:
    row = call.find(OidcProvider)
    lists = {"ClientIDList": row.client_id_list, "ThumbprintList": row.thumbprint_list}
    return {"Url": row.name, "CreateDate": row.create_date, "Tags": shapes.tags(row), **lists}


@operation("ListOpenIDConnectProviders")
def list_oidc(call: Call) -> Result:
    return {
        "OpenIDConnectProviderList": [
            {"Arn": row.arn} for row in OidcProvider.objects.filter(store=call.store)
        ]
    }


@operation("UpdateOpenIDConnectProviderThumbprint")
def update_thumbprints(call: Call) -> None:
    call.update(call.find(OidcProvider), thumbprint_list=call["ThumbprintList"])


@operation("AddClientIDToOpenIDConnectProvider")
@operation("RemoveClientIDFromOpenIDConnectProvider")
@transaction.atomic
def change_client_ids(call: Call) -> None:
    Store.touch(call.store.pk)
    row, given = call.find(OidcProvider), call["ClientID"]
    others = [each for each in row.client_id_list if each != given]
    call.update(
        row, client_id_list=[*row.client_id_list, given] if call.name.startswith("Add") else others
    )


@operation("UploadServerCertificate")
def upload_certificate(call: Call) -> Result:
    pem = {
        "certificate_body": "CertificateBody",
        "certificate_chain": "CertificateChain",
        "private_key": "PrivateKey",
    }
    row = call.create(
        ServerCertificate(),
        **call.fields(name="ServerCertificateName", path="Path", tags="Tags", **pem),
    )
    return {"ServerCertificateMetadata": shapes.certificate(row), "Tags": shapes.tags(row)}


@operation("GetServerCertificate")
def get_certificate(call: Call) -> Result:
    row = call.find(ServerCertificate)
    pem = {
        "CertificateBody": row.certificate_body,
        "CertificateChain": row.certificate_chain or None,
    }
    return {
        "ServerCertificate": {
            "ServerCertificateMetadata": shapes.certificate(row),
            "Tags": shapes.tags(row),
            **pem,
        }
    }


@operation("ListServerCertificates")
def list_certificates(call: Call) -> Result:
    rows = call.under_prefix(ServerCertificate.objects.filter(store=call.store))
    return call.page("ServerCertificateMetadataList", rows, shapes.certificate)


@operation("UpdateServerCertificate")
def update_certificate(call: Call) -> None:
    call.update(
        call.find(ServerCertificate), **call.fields(name="NewServerCertificateName", path="NewPath")
    )
