from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.filters import StatusFilter, either_filter
from tenants.admin.forms import ScopedForm
from tenants.admin.pages import badge
from tenants.models import Module, Subscription
from tenants.services import subscriptions


@admin.register(Module)
class ModuleAdmin(ScopedAdmin[Module]):
    list_display = ["name", "description"]
    search_fields = ["name", "description"]
    fields = ["name", "description"]
    fixed_fields = ()
    empty_text = "No modules yet. An operator adds the things that can be subscribed to."

    def may_write(self, request: HttpRequest, row: Module | None) -> bool:
        return actor_of(request).is_operator


@admin.register(Subscription)
class SubscriptionAdmin(ScopedAdmin[Subscription]):
    form = ScopedForm
    list_display = ["module", "on", "state", "tier", "end_date", "auto_renew", "client"]
    list_filter = [
        StatusFilter,
        "tier",
        either_filter("auto_renew", "renewal", yes="Automatic", no="By hand"),
    ]
    list_select_related = ["module", "client", "project", "building"]
    search_fields = ["module__name", "project__name", "building__name"]
    readonly_fields = ["state", "created_by", "created_at"]
    fields = [
        "module",
        "on",
        "tier",
        "is_trial",
        "start_date",
        "end_date",
        "auto_renew",
        "usage_quota",
        *readonly_fields,
    ]
    fixed_fields = ()
    empty_text = "No subscriptions yet. Add a module and a project first, then subscribe."

    def on(self, subscription: Subscription) -> str:
        return subscription.scope_name

    @admin.display(description="status")
    def state(self, subscription: Subscription) -> str:
        return badge(subscription.status)

    def row_context(self, request: HttpRequest, row: Subscription) -> dict[str, Any]:
        return {"leads": ["tenants/usage.html"], "uses": subscriptions.usage(row)}
