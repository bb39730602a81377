from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from tenants.access.requests import actor_of
from tenants.admin.base import RecordForm, ScopedAdmin
from tenants.admin.pages import Tool, badge
from tenants.models import RoleAssignment, User
from tenants.signin.views import password_field
from tenants.site import admin_url


class UserForm(RecordForm):
    new_password = password_field(
        "Set a password", required=False, help_text="Leave it empty to set or change none."
    )


@admin.register(User)
class UserAdmin(ScopedAdmin[User]):
    form = UserForm
    list_display = ["email", "name", "state", "department", "last_login_at", "client"]
    list_filter = ["status", "user_type", "is_superuser"]
    list_select_related = ["client"]
    search_fields = ["email", "first_name", "last_name", "department"]
    readonly_fields = [
        "last_login_at",
        "password_last_changed_at",
        "invited_by",
        "invited_at",
        "id",
        "created_at",
    ]
    fieldsets = [
        (None, {"fields": ["client", "email", "first_name", "last_name", "status"]}),
        ("Sign-in", {"fields": ["new_password", "is_superuser", *readonly_fields[:2]]}),
        ("About", {"fields": ["title", "department", "phone", "user_type"]}),
        ("Record", {"fields": readonly_fields[2:], "classes": ["collapse"]}),
    ]

    @admin.display(ordering="last_name")
    def name(self, user: User) -> str:
        return user.get_full_name()

    @admin.display(description="status", ordering="status")
    def state(self, user: User) -> str:
        return badge(user.status)

    def get_readonly_fields(self, request: HttpRequest, obj: User | None = None) -> list[Any]:
        locked = [] if actor_of(request).is_operator else ["is_superuser"]
        return [*super().get_readonly_fields(request, obj), *locked]

    def row_tools(self, request: HttpRequest, row: User) -> list[Tool]:
        if not actor_of(request).can_somewhere("role_assignment.write"):
            return []
        return [Tool("Give a role", admin_url(RoleAssignment, "add", user=row.email), "addlink")]

    def row_context(self, request: HttpRequest, row: User) -> dict[str, Any]:
        assignments = actor_of(request).visible(RoleAssignment).filter(user=row)
        return {
            "panels": ["tenants/person_roles.html"],
            "assignments": assignments.select_related("role", "client"),
        }
