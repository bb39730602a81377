from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.pages import Tool, badge
from tenants.models import Building, Device, Project, Record, RoleAssignment, Zone
from tenants.site import admin_url

_RECORD = ["id", "created_at", "updated_at"]


class PlaceAdmin(ScopedAdmin[Any]):
    readonly_fields = _RECORD
    fixed_fields: tuple[str, ...] = ()
    # The models beneath this one, each with its field that points here.
    beneath: dict[type[Record], str] = {}
    # Where a role must be to add one. A role on a project can edit it, and not add another.
    added_from: tuple[str, ...] = ("client", "project", "building")

    @admin.display(description="status", ordering="status")
    def condition(self, row: Any) -> str:
        return badge(row.status, row.get_status_display())

    def has_add_permission(self, request: HttpRequest) -> bool:
        actor, code = actor_of(request), self.model.access.code("write")
        return actor.is_operator or any(
            grant.gives(code) and grant.scope_type in self.added_from for grant in actor.grants
        )

    def when_empty(self, request: HttpRequest) -> str:
        if self.has_add_permission(request):
            return self.empty_text
        return f"No {self.opts.verbose_name_plural} yet. An admin can add them."

    def row_tools(self, request: HttpRequest, row: Any) -> list[Tool]:
        return [
            Tool(
                str(model._meta.verbose_name_plural).capitalize(), admin_url(model, **{by: row.pk})
            )
            for model, by in self.beneath.items()
            if actor_of(request).can(model.access.code("read"), row)
        ]


@admin.register(Project)
class ProjectAdmin(PlaceAdmin):
    list_display = ["name", "condition", "region", "start_date", "end_date", "client"]
    list_filter = ["status"]
    list_select_related = ["client"]
    search_fields = ["name", "description", "region"]
    fields = [
        "client",
        "name",
        "description",
        "status",
        "start_date",
        "end_date",
        "region",
        "owner_user",
        *_RECORD,
    ]
    fixed_fields = ("client",)
    added_from = ("client",)
    beneath = {Building: "project", RoleAssignment: "scope_id"}
    empty_text = "No projects yet. Add one to group buildings, and to give roles on them alone."


@admin.register(Building)
class BuildingAdmin(PlaceAdmin):
    list_display = ["name", "project", "condition", "city", "country"]
    list_filter = ["status"]
    list_select_related = ["project"]
    link_filters = ("project",)
    search_fields = ["name", "address", "city", "country", "postal_code"]
    fieldsets = [
        (None, {"fields": ["project", "name", "status", "square_footage", "floors", "year_built"]}),
        (
            "Location",
            {
                "fields": [
                    "address",
                    "city",
                    "state",
                    "postal_code",
                    "country",
                    "timezone",
                    "geo_latitude",
                    "geo_longitude",
                ]
            },
        ),
        ("Record", {"fields": _RECORD}),
    ]
    added_from = ("client", "project")
    beneath = {Zone: "building", Device: "building", RoleAssignment: "scope_id"}
    empty_text = "No buildings yet. Add a project first, then its buildings."

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        sees_projects = actor_of(request).visible(Project).exists()
        return [name for name in self.list_display if sees_projects or name != "project"]


@admin.register(Zone)
class ZoneAdmin(PlaceAdmin):
    list_display = ["name", "building", "parent_zone", "type", "floor"]
    list_filter = ["type"]
    list_select_related = ["building", "parent_zone"]
    link_filters = ("building", "parent_zone")
    search_fields = ["name", "description", "building__name"]
    fields = [
        "building",
        "parent_zone",
        "name",
        "description",
        "type",
        "floor",
        "area_sqft",
        "geo_json",
        *_RECORD,
    ]
    beneath = {Zone: "parent_zone", Device: "zone"}
    empty_text = "No zones yet. Add a building first, then divide it into zones."


@admin.register(Device)
class DeviceAdmin(PlaceAdmin):
    list_display = ["name", "type", "condition", "building", "zone", "last_seen_at"]
    list_filter = ["type", "status"]
    list_select_related = ["building", "zone"]
    link_filters = ("building", "zone")
    search_fields = ["name", "serial_number", "manufacturer", "model", "building__name"]
    fields = [
        "building",
        "zone",
        "name",
        "type",
        "status",
        "manufacturer",
        "model",
        "serial_number",
        "location_description",
        "configuration",
        "last_seen_at",
        *_RECORD,
    ]
    empty_text = "No devices yet. Add a building first, then its devices."
