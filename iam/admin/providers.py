from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest

from iam.admin.base import ItemAdmin
from iam.models import OidcProvider, SamlProvider, ServerCertificate
from tenants.admin.forms import RecordForm


@admin.register(SamlProvider)
class SamlAdmin(ItemAdmin):
    fields = [
        "store",
        "name",
        "arn",
        "create_date",
        "valid_until",
        "saml_metadata_document",
        "tags",
    ]
    list_display = ["name", "store", "valid_until"]
    search_fields = ["name", "arn"]


class LinesField(forms.CharField):
    widget = forms.Textarea({"rows": 3, "class": "code"})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        return [line.strip() for line in super().clean(value).splitlines() if line.strip()]


@admin.register(OidcProvider)
class OidcAdmin(ItemAdmin):
    fields = ["store", "name", "arn", "create_date", "client_id_list", "thumbprint_list", "tags"]
    list_display = ["name", "store", "create_date"]
    search_fields = ["name", "arn"]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name.endswith("_list"):
            return LinesField(
                label=db_field.verbose_name.capitalize(), required=False, help_text="One a line."
            )
        if db_field.name == "name":
            kwargs.update(label="URL", help_text="Beginning with https://")
        return super().formfield_for_dbfield(db_field, request, **kwargs)


class ForgetfulTextarea(forms.Textarea, forms.PasswordInput):
    """Like a password's box, it is never filled in again."""


class CertificateForm(RecordForm):
    private_key = forms.CharField(
        widget=ForgetfulTextarea({"rows": 3}),
        help_text="In PEM. It is checked against the certificate, and not kept.",
    )


@admin.register(ServerCertificate)
class ServerCertificateAdmin(ItemAdmin):
    form = CertificateForm
    asked_once = ("private_key",)
    fields = [
        "store",
        "name",
        "path",
        "arn",
        "aws_id",
        "expiration",
        "certificate_body",
        "private_key",
        "certificate_chain",
        "tags",
    ]
    list_display = ["name", "store", "expiration"]
    search_fields = ["name", "arn"]
