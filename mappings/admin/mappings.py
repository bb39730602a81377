from collections.abc import Iterator
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.utils import timezone

from common.validators import lower
from common.web.downloads import download
from mappings.models import MappingUpload, UserMapping, in_state
from mappings.services import mappings
from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.bulk import bulk_action
from tenants.admin.filters import typed_filter
from tenants.admin.pages import Tool, badge, list_page, row_page
from tenants.models.base import SOON
from tenants.services import records
from tenants.site import admin_url

RESTORABLE = "A deleted mapping is kept, and can be restored."


class StateFilter(admin.SimpleListFilter):
    title = parameter_name = "state"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [
            ("active", "In force"),
            ("scheduled", "Not yet in force"),
            ("expiring", f"Expiring within {SOON.days} days"),
            ("expired", "Expired"),
            ("deleted", "Deleted"),
        ]

    def choices(self, changelist: Any) -> Iterator[Any]:
        everything, *states = super().choices(changelist)
        yield from [{**everything, "display": "All but deleted"}, *states]

    def queryset(self, request: HttpRequest, queryset: QuerySet) -> QuerySet:
        state, now = self.value(), timezone.now()
        if state in ("active", "scheduled", "expired", "deleted"):
            return queryset.filter(in_state(state, now))
        live = queryset.filter(deleted_at=None)
        return live.filter(valid_to__range=(now, now + SOON)) if state == "expiring" else live


@admin.register(UserMapping)
class UserMappingAdmin(ScopedAdmin[UserMapping]):
    list_display = [
        "email",
        "aws_account_id",
        "account_name",
        "domain",
        "status",
        "valid_to",
        "client",
    ]
    list_filter = [
        StateFilter,
        typed_filter("AWS account ID", "aws_account_id"),
        typed_filter("domain", "domain", prepare=lower),
        "source",
    ]
    link_filters = ("email", "upload")
    search_fields = ["email"]
    search_help_text = "By email, AWS account ID or domain."
    readonly_fields = [
        "source",
        "upload",
        "created_by",
        "created_at",
        "updated_at",
        "deleted_at",
        "removed_by_upload",
    ]
    fieldsets = [
        (None, {"fields": ["client", "email", "aws_account_id", "domain"]}),
        ("Optional", {"fields": ["valid_from", "valid_to", "metadata"]}),
        ("Record", {"fields": readonly_fields}),
    ]
    actions = [
        bulk_action("Delete", records.delete, RESTORABLE),
        bulk_action("Restore", mappings.restore),
    ]
    empty_text = "No mappings yet. Upload a sheet, or add one by hand."

    @admin.display(description="state")
    def status(self, mapping: UserMapping) -> str:
        return badge(mapping.state, "In force" if mapping.state == "active" else "")

    def get_queryset(self, request: HttpRequest) -> QuerySet[UserMapping]:
        # Not a join, which would keep SQLite from reading the list in its index's order.
        return super().get_queryset(request).prefetch_related("client")

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        changelist = super().get_changelist_instance(request)
        mappings.name_accounts(actor_of(request), changelist.result_list)
        return changelist

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet, search_term: str
    ) -> tuple[QuerySet, bool]:
        return mappings.search(queryset, search_term), False

    def get_actions(self, request: HttpRequest) -> dict[str, Any]:
        wanted = "restore" if request.GET.get("state") == "deleted" else "delete"
        return {name: each for name, each in super().get_actions(request).items() if name == wanted}

    def may_write(self, request: HttpRequest, row: UserMapping | None) -> bool:
        return super().may_write(request, row) and not (row and row.deleted_at)

    def deletion_effects(self, request: HttpRequest, row: UserMapping) -> list[str]:
        return [RESTORABLE]

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        query = request.GET.urlencode()
        tools = [
            Tool("Export xlsx", f"{admin_url(UserMapping, 'export_xlsx')}?{query}"),
            Tool("Export CSV", f"{admin_url(UserMapping, 'export_csv')}?{query}"),
        ]
        upload = Tool("Upload a sheet", admin_url(MappingUpload, "add"), "primary")
        return [upload, *tools] if self.may_write(request, None) else tools

    def row_tools(self, request: HttpRequest, row: UserMapping) -> list[Tool]:
        offered = row.deleted_at and actor_of(request).can("mapping.write", row)
        return [Tool("Restore", admin_url(row, "restore"), "primary")] if offered else []

    @list_page
    def export_xlsx(self, request: HttpRequest) -> StreamingHttpResponse:
        return self._export(request, "xlsx")

    @list_page
    def export_csv(self, request: HttpRequest) -> StreamingHttpResponse:
        return self._export(request, "csv")

    @list_page
    def template(self, request: HttpRequest) -> StreamingHttpResponse:
        return download(*mappings.template_file())

    @row_page
    def restore(self, request: HttpRequest, mapping: UserMapping) -> HttpResponse:
        actor_of(request).require("mapping.write", mapping)

        def run() -> str:
            return f"Restored {mappings.restore(actor_of(request), mapping)}."

        return self.ask(request, f"Restore {mapping}?", mapping, button="Restore", run=run)

    def _export(self, request: HttpRequest, kind: str) -> StreamingHttpResponse:
        rows = self.listed(request).prefetch_related(None)
        return download(f"mappings.{kind}", mappings.export(actor_of(request), rows, kind))
