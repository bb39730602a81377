from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils.html import format_html

from iam.admin.base import ItemAdmin
from iam.admin.navigation import StoreFilter
from iam.models import ResourcePolicy
from tenants.admin.filters import typed_filter
from tenants.admin.pages import badge

_STATES = {
    "policy": ("Has a policy", ~Q(document="")),
    "none": ("Has none", Q(document="", problem="")),
    "unread": ("Unknown or not current", ~Q(problem="")),
}


class StateFilter(admin.SimpleListFilter):
    title, parameter_name = "policy", "state"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(state, label) for state, (label, _) in _STATES.items()]

    def queryset(self, request: HttpRequest, queryset: QuerySet) -> QuerySet:
        state = self.value() or ""
        return queryset.filter(_STATES[state][1]) if state in _STATES else queryset


@admin.register(ResourcePolicy)
class ResourcePolicyAdmin(ItemAdmin):
    offers = ()
    fields = ["store", "service", "region", "arn", "role_arn", "problem", "document"]
    list_display = ["name", "service", "place", "state", "store"]
    list_filter = [StoreFilter, "service", StateFilter, typed_filter("region", "region")]
    search_fields = ["arn", "document"]
    empty_text = "None were read. They are read daily, and by “Sync now” on an AWS account."

    @admin.display(description="region", ordering="region")
    def place(self, row: ResourcePolicy) -> str:
        return format_html('<span class="nowrap">{}</span>', row.region)

    @admin.display(description="policy")
    def state(self, row: ResourcePolicy) -> str:
        if row.problem:
            return badge("warning", "Not current" if row.document else "Unknown")
        return "Yes" if row.document else "None"

    @admin.display(description="policy")
    def shown_document(self, row: Any) -> str:
        if row.document or row.problem:
            return super().shown_document(row)
        return "It has none."
