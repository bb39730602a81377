from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.widgets import AdminEmailInputWidget
from django.http import HttpRequest

from common.validators import lower
from tenants.access import catalogue
from tenants.access.requests import actor_of
from tenants.admin.base import RecordForm, ScopedAdmin
from tenants.admin.bulk import bulk_action
from tenants.admin.pages import badge
from tenants.models import Role, RoleAssignment
from tenants.services import records


@admin.register(Role)
class RoleAdmin(ScopedAdmin[Role]):
    offers = ()
    list_display = ["name", "description", "is_system"]
    search_fields = ["name", "description"]
    fields = ["name", "description", "is_system"]

    def row_context(self, request: HttpRequest, row: Role) -> dict[str, Any]:
        held = [catalogue.ENTRIES[code] for code in row.permissions]
        return {"panels": ["tenants/role_permissions.html"], "held": held}


class PersonField(forms.ModelChoiceField):
    """A person by email address: there may be too many for a list."""

    widget = AdminEmailInputWidget
    default_error_messages = {"invalid_choice": "Nobody that you manage has this email address."}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{**kwargs, "to_field_name": "email"})

    def to_python(self, value: Any) -> Any:
        return super().to_python(lower(value or ""))


class AssignmentForm(RecordForm):
    scope_id = forms.TypedChoiceField(label="Client")


@admin.register(RoleAssignment)
class RoleAssignmentAdmin(ScopedAdmin[RoleAssignment]):
    form = AssignmentForm
    list_display = ["user", "role", "client", "status", "start_at", "expires_at"]
    list_select_related = ["user", "role", "client"]
    link_filters = ("user", "role")
    search_fields = ["user__email", "role__name"]
    fields = ["user", "role", "scope_id", "start_at", "expires_at", "created_by", "created_at"]
    readonly_fields = ["created_by", "created_at"]
    fixed_fields = ("user",)
    actions = [bulk_action("Take away", records.delete, permission="delete")]

    def status(self, assignment: RoleAssignment) -> str:
        return badge(assignment.state)

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "user":
            kwargs.update(form_class=PersonField, help_text="Their email address.")
        return super().formfield_for_foreignkey(db_field, request, **kwargs)

    def get_form(self, request: HttpRequest, *args: Any, **kwargs: Any) -> type[forms.ModelForm]:
        form = super().get_form(request, *args, **kwargs)
        clients = actor_of(request).clients("role_assignment.write")
        form.base_fields["scope_id"] = forms.TypedChoiceField(
            label="On", choices=clients.values_list("pk", "name")
        )
        return form
