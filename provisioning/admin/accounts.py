from typing import Any

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from accounts.admin.naming import NamingAdmin
from provisioning.models import Assignment, Change, Plan, ProvisionedAccount, ProvisioningSettings
from provisioning.services import accounts, overview
from tenants.access.requests import actor_of, require_list
from tenants.admin.base import ScopedAdmin
from tenants.admin.pages import Tool
from tenants.site import admin_url


@admin.register(ProvisionedAccount)
class ProvisionedAccountAdmin(NamingAdmin[ProvisionedAccount]):
    list_display = ["account_id", "unmapped_access", "created_at", "client"]
    list_filter = ["remove_unmapped"]
    list_select_related = ["client"]
    search_fields = ["account_id"]
    fields = ["client", "account_id", "remove_unmapped"]
    fixed_fields = ("client", "account_id")
    empty_text = (
        "No account is provisioned, so nothing is changed in Identity Center. Deploy the role with "
        "its provisioning option, then add one account. Start with a sandbox."
    )

    @admin.display(ordering="remove_unmapped")
    def unmapped_access(self, row: ProvisionedAccount) -> str:
        return "Removed by plans" if row.remove_unmapped else "Kept"

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        tools = [Tool("Settings", admin_url(ProvisioningSettings))]
        if self.may_write(request, None) and self.get_queryset(request).exists():
            tools.append(Tool("Make a plan", admin_url(Plan, "add"), "primary"))
        return tools

    def row_tools(self, request: HttpRequest, row: ProvisionedAccount) -> list[Tool]:
        tools = [
            Tool("Assignments", admin_url(Assignment, account_id=row.account_id)),
            Tool("Grants and revocations", admin_url(Change, account_id=row.account_id)),
        ]
        if self.may_write(request, row):
            url = admin_url(Plan, "add", account_ids=row.account_id, client=row.client_id)
            tools.append(Tool("Make a plan", url, "primary"))
        return tools

    def row_context(self, request: HttpRequest, row: ProvisionedAccount) -> dict[str, Any]:
        warning = overview.warning_about(row)
        leads = ["provisioning/account_warning.html"] if warning else []
        return {"leads": leads, "warning": warning}

    def response_add(
        self, request: HttpRequest, obj: ProvisionedAccount, post_url_continue: str | None = None
    ) -> HttpResponse:
        response = super().response_add(request, obj, post_url_continue)
        if "_continue" not in request.POST and (warning := overview.warning_about(obj)):
            messages.warning(request, self.named(request, warning, obj))
        return response

    def deletion_effects(self, request: HttpRequest, row: ProvisionedAccount) -> list[str]:
        return accounts.effects_of_stopping(row)


@admin.register(ProvisioningSettings)
class SettingsAdmin(ScopedAdmin[ProvisioningSettings]):
    offers = ("change",)
    list_display = ["client", "removal_share", "needs_second_admin"]
    fields = ["client", "removal_share", "needs_second_admin"]

    def trail(self, request: HttpRequest, row: Any) -> list[Tool]:
        return [Tool("Provisioned accounts", admin_url(ProvisionedAccount))]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        require_list(actor := actor_of(request), ProvisioningSettings)
        overview.ensure_settings(actor)
        only = actor.visible(ProvisioningSettings).first()
        if only and not actor.has_several_clients:
            return HttpResponseRedirect(admin_url(only))
        return super().changelist_view(request, extra_context)

    def response_change(self, request: HttpRequest, obj: ProvisioningSettings) -> HttpResponse:
        return self.done(request, "The settings are saved.", admin_url(ProvisionedAccount))
