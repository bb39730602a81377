from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse

from iam import models
from iam.admin.base import ItemAdmin
from iam.models import MfaDevice, ServiceCredential
from iam.models.credentials import Status
from iam.services import links, mfa
from iam.services.native import require_native
from tenants.access.requests import actor_of
from tenants.admin.forms import RecordForm
from tenants.admin.pages import Tool, posted, row_page
from tenants.services import records
from tenants.site import admin_url

_SHARED = ["user", "aws_id", "status", "create_date"]


class CredentialAdmin(ItemAdmin):
    list_display = ["aws_id", "user", "status", "store", "create_date"]
    list_select_related = ["store", "user"]
    search_fields = ["aws_id", "user__name"]

    def formfield_for_choice_field(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        return db_field.formfield(choices=[(s, s) for s in (Status.ACTIVE, Status.INACTIVE)])


@admin.register(models.AccessKey)
class AccessKeyAdmin(CredentialAdmin):
    fields = [*_SHARED, "last_used_date", "last_used_service", "last_used_region"]


@admin.register(models.SshPublicKey)
class SshKeyAdmin(CredentialAdmin):
    fields = [*_SHARED, "body", "fingerprint"]


@admin.register(models.SigningCertificate)
class SigningCertificateAdmin(CredentialAdmin):
    fields = [*_SHARED, "certificate_body", "expiration"]


@admin.register(ServiceCredential)
class ServiceCredentialAdmin(CredentialAdmin):
    fields = [*_SHARED, "service_name", "service_user_name"]

    def row_tools(self, request: HttpRequest, row: Any) -> list[Tool]:
        tool = Tool("Reset the password", admin_url(row, "reset"))
        return [tool] if self.may_write(request, row) else []

    @row_page
    def reset(self, request: HttpRequest, row: ServiceCredential) -> HttpResponse:
        require_native(actor := actor_of(request), row.store)
        return self.ask(
            request,
            f"Reset the password of {row.service_user_name}?",
            row,
            button="Reset",
            intro="The present password stops being valid.",
            run=lambda: self.show_once(request, records.update(actor, row, reset=True)),
        )


class PasswordForm(RecordForm):
    password = forms.CharField(
        required=False,
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text="It must meet the store's password policy. Empty keeps the present one.",
    )


@admin.register(models.LoginProfile)
class LoginProfileAdmin(ItemAdmin):
    form = PasswordForm
    fields = ["user", "password", "password_reset_required", "create_date", "password_changed_at"]
    list_display = ["user", "store", "create_date"]
    list_select_related = ["store", "user"]
    search_fields = ["user__name"]


class EnablingForm(forms.Form):
    user = forms.CharField(label="IAM user's name")
    first = forms.CharField(label="A code from the device")
    second = forms.CharField(label="The next code")


@admin.register(MfaDevice)
class MfaDeviceAdmin(ItemAdmin):
    fields = ["store", "name", "path", "arn", "user", "enable_date", "tags"]
    list_display = ["name", "user", "store", "enable_date"]
    list_select_related = ["store", "user"]
    search_fields = ["name", "arn"]

    def row_tools(self, request: HttpRequest, row: Any) -> list[Tool]:
        page = "deactivate" if row.user_id else "enable"
        tool = Tool(page.title(), admin_url(row, page), "primary")
        return [tool] if self.may_write(request, row) else []

    @row_page
    def enable(self, request: HttpRequest, device: MfaDevice) -> HttpResponse:
        require_native(actor := actor_of(request), device.store)

        def run(user: str, first: str, second: str) -> HttpResponse:
            owner = links.find(models.IamUser, device.store, user, "user")
            mfa.enable(actor, device, owner, first, second)
            return self.done(request, f"{device} is enabled.", admin_url(owner))

        form = EnablingForm(posted(request), initial={"user": device.name})
        return self.ask(request, f"Enable {device}", device, button="Enable", run=run, form=form)

    @row_page
    def deactivate(self, request: HttpRequest, device: MfaDevice) -> HttpResponse:
        require_native(actor := actor_of(request), device.store)
        return self.ask(
            request,
            f"Deactivate {device}?",
            device,
            button="Deactivate",
            intro=f"{device.user or 'Its user'} can no longer use it.",
            run=lambda: f"{mfa.deactivate(actor, device)} is deactivated.",
        )


@admin.register(models.PasswordPolicy)
class PasswordPolicyAdmin(ItemAdmin):
    fields = ["store", *models.PasswordPolicy.mutable]
    list_display = ["store", "minimum_password_length", "max_password_age"]
    search_fields = ["store__account_id"]
    account_path = "store__account_id"
