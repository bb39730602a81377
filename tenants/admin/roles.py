from itertools import groupby
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest

from common.templatetags.values import label
from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.filters import either_filter
from tenants.admin.forms import DangerousForm
from tenants.admin.pages import Tool, badge
from tenants.models import Permission, Role, RoleAssignment
from tenants.site import admin_url


def _permission_choices() -> list[Any]:
    return [
        (
            label(module),
            [
                (p.code, f"{p.description} (dangerous)" if p.is_dangerous else p.description)
                for p in group
            ],
        )
        for module, group in groupby(Permission.objects.all(), lambda p: p.module)
    ]


class RoleForm(DangerousForm):
    permissions = forms.MultipleChoiceField(
        choices=_permission_choices,
        required=False,
        widget=forms.CheckboxSelectMultiple(attrs={"class": "choices"}),
    )


@admin.register(Role)
class RoleAdmin(ScopedAdmin[Role]):
    form = RoleForm
    list_display = ["name", "description", "parent_role", "is_system", "client"]
    list_filter = ["is_system"]
    list_select_related = ["parent_role", "client"]
    search_fields = ["name", "description"]
    readonly_fields = ["created_by", "created_at"]
    fields = [
        "client",
        "name",
        "description",
        "custom_template",
        "parent_role",
        "permissions",
        "confirm_dangerous",
        *readonly_fields,
    ]
    fixed_fields = ("client", "custom_template")

    def may_write(self, request: HttpRequest, row: Role | None) -> bool:
        return super().may_write(request, row) and not (row and row.is_system)

    def get_fields(self, request: HttpRequest, obj: Role | None = None) -> Any:
        if obj and not self.may_write(request, obj):
            return ["name", "description", "is_system" if obj.is_system else "parent_role"]
        return self.fields

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        return [Tool("All permissions", admin_url(Permission))]

    def row_tools(self, request: HttpRequest, row: Role) -> list[Tool]:
        tools = []
        if actor_of(request).can_somewhere("role_assignment.read"):
            tools.append(Tool("Who holds it", admin_url(RoleAssignment, role=row.pk)))
        if self.has_add_permission(request):
            tools.append(Tool("Use as a template", admin_url(Role, "add", custom_template=row.pk)))
        return tools

    def row_context(self, request: HttpRequest, row: Role) -> dict[str, Any]:
        codes = row.effective_permissions
        held = [each for each in Permission.objects.all() if each.code in codes]
        return {"panels": ["tenants/role_permissions.html"], "held": held}


@admin.register(Permission)
class PermissionAdmin(ScopedAdmin[Permission]):
    offers = ()
    list_display = ["code", "description", "module", "risk"]
    list_filter = ["module", either_filter("is_dangerous", "risk", yes="Dangerous", no="Ordinary")]
    search_fields = ["resource", "action", "description"]
    fields = ["code", "description", "module", "resource", "action", "risk", "id"]
    fixed_fields = ()

    @admin.display(ordering="is_dangerous")
    def risk(self, permission: Permission) -> str:
        return badge("warning", "Dangerous") if permission.is_dangerous else "Ordinary"
