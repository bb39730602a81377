from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.utils import timezone

from tenants.admin.base import ScopedAdmin
from tenants.admin.bulk import bulk_action
from tenants.admin.forms import DangerousForm, ScopedForm
from tenants.admin.pages import badge
from tenants.models import RoleAssignment
from tenants.models.base import SOON
from tenants.services import records


class AssignmentForm(ScopedForm, DangerousForm):
    pass


class ExpiringFilter(admin.SimpleListFilter):
    title, parameter_name = "expiry", "expiring"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("yes", f"Within {SOON.days} days")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        now = timezone.now()
        return queryset.filter(expires_at__range=(now, now + SOON)) if self.value() else queryset


@admin.register(RoleAssignment)
class RoleAssignmentAdmin(ScopedAdmin[RoleAssignment]):
    form = AssignmentForm
    list_display = ["user", "role", "on", "status", "start_at", "expires_at"]
    list_filter = ["scope_type", ExpiringFilter]
    list_select_related = ["user", "role", "client", "project", "building"]
    link_filters = ("user", "role", "scope_id")
    search_fields = ["user__email", "role__name", "project__name", "building__name"]
    readonly_fields = ["created_by", "created_at"]
    fields = ["user", "role", "on", "start_at", "expires_at", "confirm_dangerous", *readonly_fields]
    fixed_fields = ("user",)
    actions = [bulk_action("Take away", records.delete, permission="delete")]
    empty_text = "Nobody holds a role yet. Add a person, then give them one."

    def on(self, assignment: RoleAssignment) -> str:
        return assignment.scope_name

    def status(self, assignment: RoleAssignment) -> str:
        return badge(assignment.state)
