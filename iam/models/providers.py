from django.db import models

from iam.models.base import Named


class SamlProvider(Named):
    saml_metadata_document = models.TextField("metadata", help_text="The provider's XML.")
    valid_until = models.DateTimeField(null=True, editable=False)

    arn_type, part = "saml-provider", "saml_providers"
    mutable = ("tags", "saml_metadata_document")
    # Not secret, but it may be ten megabytes long.
    secret_fields = ("saml_metadata_document",)

    class Meta(Named.Meta):
        verbose_name = "SAML provider"


class OidcProvider(Named):
    """Its name is its URL, without the scheme."""

    client_id_list = models.JSONField("client IDs", default=list, blank=True)
    thumbprint_list = models.JSONField("thumbprints", default=list, blank=True)

    arn_type, part = "oidc-provider", "oidc_providers"
    mutable = ("tags", "client_id_list", "thumbprint_list")

    class Meta(Named.Meta):
        verbose_name = "OIDC provider"


class ServerCertificate(Named):
    """The private key is checked against the certificate, and not kept."""

    certificate_body = models.TextField("certificate", help_text="In PEM.")
    certificate_chain = models.TextField("chain", blank=True)
    expiration = models.DateTimeField("expires", null=True, editable=False)

    arn_type, part = "server-certificate", "server_certificates"
    mutable = ("name", "path", "tags")
