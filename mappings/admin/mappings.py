from collections.abc import Callable, Iterator
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.utils import timezone

from accounts.admin.inputs import account_filter
from accounts.admin.naming import NamingAdmin
from accounts.labels import names_for
from accounts.services.names import AccountNames
from common.files import NamedFile
from common.validators import lower
from common.web.downloads import download
from mappings.models import GroupMapping, M, MappingUpload, UserMapping, in_state
from mappings.services import exporting, mappings
from tenants.access.requests import actor_of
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


_ACCOUNT_FILTER = account_filter("aws_account_id")
_LEVEL_FILTER = typed_filter("level", "level", "level__iexact")


class BaseMappingAdmin(NamingAdmin[M]):
    search: Callable[[QuerySet, str, AccountNames], QuerySet]
    template_file: Callable[[], NamedFile]
    readonly_fields = [
        "source",
        "upload",
        "created_by",
        "created_at",
        "updated_at",
        "deleted_at",
        "removed_by_upload",
    ]
    actions = [
        bulk_action("Delete", records.delete, RESTORABLE),
        bulk_action("Restore", mappings.restore),
    ]

    @admin.display(description="level", ordering="level")
    def level_or_any(self, mapping: M) -> str:
        return mapping.level or "Any"

    @admin.display(description="state")
    def status(self, mapping: M) -> str:
        return badge(mapping.state, "In force" if mapping.state == "active" else "")

    def get_queryset(self, request: HttpRequest) -> QuerySet[M]:
        # Not a join, which would keep SQLite from reading the list in its index's order.
        return super().get_queryset(request).prefetch_related("client")

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet, search_term: str
    ) -> tuple[QuerySet, bool]:
        return self.search(queryset, search_term, names_for(request)), False

    def get_actions(self, request: HttpRequest) -> dict[str, Any]:
        wanted = "restore" if request.GET.get("state") == "deleted" else "delete"
        return {name: each for name, each in super().get_actions(request).items() if name == wanted}

    def may_write(self, request: HttpRequest, row: M | None) -> bool:
        return super().may_write(request, row) and not (row and row.deleted_at)

    def deletion_effects(self, request: HttpRequest, row: M) -> list[str]:
        return [RESTORABLE]

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        query = request.GET.urlencode()
        tools = [
            Tool("Export xlsx", f"{admin_url(self.model, 'export_xlsx')}?{query}"),
            Tool("Export CSV", f"{admin_url(self.model, 'export_csv')}?{query}"),
        ]
        upload = Tool("Upload a sheet", admin_url(MappingUpload, "add"), "primary")
        return [upload, *tools] if self.may_write(request, None) else tools

    def row_tools(self, request: HttpRequest, row: M) -> list[Tool]:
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
        return download(*self.template_file())

    @row_page
    def restore(self, request: HttpRequest, mapping: M) -> HttpResponse:
        actor_of(request).require("mapping.write", mapping)

        def run() -> str:
            return f"Restored {mappings.restore(actor_of(request), mapping)}."

        return self.ask(request, f"Restore {mapping}?", mapping, button="Restore", run=run)

    def _export(self, request: HttpRequest, kind: str) -> StreamingHttpResponse:
        raise NotImplementedError


@admin.register(UserMapping)
class UserMappingAdmin(BaseMappingAdmin[UserMapping]):
    search = staticmethod(mappings.search)
    template_file = staticmethod(exporting.template_file)
    list_display = [
        "email",
        "aws_account_id",
        "level_or_any",
        "domain",
        "status",
        "valid_to",
        "client",
    ]
    list_filter = [
        StateFilter,
        _ACCOUNT_FILTER,
        _LEVEL_FILTER,
        typed_filter("domain", "domain", prepare=lower),
        "source",
    ]
    link_filters = ("email", "upload")
    search_fields = ["email"]
    search_help_text = "By email, account name or ID, level or domain."
    fieldsets = [
        (None, {"fields": ["client", "email", "aws_account_id", "domain", "level"]}),
        ("Optional", {"fields": ["valid_from", "valid_to", "metadata"]}),
        ("Record", {"fields": BaseMappingAdmin.readonly_fields}),
    ]
    empty_text = "No mappings yet. Upload a sheet, or add one by hand."

    def _export(self, request: HttpRequest, kind: str) -> StreamingHttpResponse:
        actor, people = actor_of(request), self.listed(request).prefetch_related(None)
        groups = exporting.groups_to_include(actor, request.GET)
        return download(f"mappings.{kind}", exporting.export(actor, people, kind, groups))


@admin.register(GroupMapping)
class GroupMappingAdmin(BaseMappingAdmin[GroupMapping]):
    search = staticmethod(mappings.search_groups)
    template_file = staticmethod(exporting.group_template_file)
    list_display = [
        "group",
        "aws_account_id",
        "level_or_any",
        "status",
        "valid_to",
        "client",
    ]
    list_filter = [
        StateFilter,
        typed_filter("group", "group", "group_key", str.casefold),
        _ACCOUNT_FILTER,
        _LEVEL_FILTER,
        "source",
    ]
    link_filters = ("upload",)
    search_fields = ["group"]
    search_help_text = "By group, account name or ID, or level."
    fieldsets = [
        (None, {"fields": ["client", "group", "aws_account_id", "level"]}),
        ("Optional", {"fields": ["valid_from", "valid_to"]}),
        ("Record", {"fields": BaseMappingAdmin.readonly_fields}),
    ]
    empty_text = (
        "No group mappings yet. One covers every member of an Identity Center group, so a joiner "
        "needs no new row. Upload a sheet with a group column, or add one by hand."
    )

    def _export(self, request: HttpRequest, kind: str) -> StreamingHttpResponse:
        groups = self.listed(request).prefetch_related(None)
        chunks = exporting.export(actor_of(request), None, kind, groups)
        return download(f"group-mappings.{kind}", chunks)
