from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from iam import models
from iam.admin.base import ItemAdmin, Panel, duration_in_words
from tenants.admin.pages import Tool, link
from tenants.site import admin_url

_MOST_RELATED = 1000
_LISTS = {
    "Assignments": models.SsoAssignment,
    "Entitlements": models.Entitlement,
    "Users": models.SsoUser,
    "Groups": models.SsoGroup,
    "Permission sets": models.PermissionSet,
}


class SsoAdmin(ItemAdmin):
    offers = ()
    list_display = ["name", "store"]
    fields = ["store", "name", "aws_id"]
    search_fields = ["name"]
    empty_text = (
        "None were read. They come with the sync of the account that manages Identity Center."
    )

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        store = self.store_of(request, None)
        query: dict[str, Any] = {"store": store.pk} if store else {}
        return [
            Tool(name, admin_url(m, **query)) for name, m in _LISTS.items() if m is not self.model
        ]

    def related(self, request: HttpRequest, row: Any, title: str, rows: Any) -> Panel:
        if (total := rows.count()) > _MOST_RELATED:
            title += f" (the first {_MOST_RELATED:,} of {total:,})"
        links = [link(each, self.named(request, each, row)) for each in rows[:_MOST_RELATED]]
        return Panel(title, [""], [([each], []) for each in links], [])


@admin.register(models.SsoUser)
class SsoUserAdmin(SsoAdmin):
    list_display = ["name", "display_name", "email", "is_enabled", "store"]
    fields = [*SsoAdmin.fields, "display_name", "email", "is_enabled"]
    search_fields = ["name", "display_name", "email"]

    def panels(self, request: HttpRequest, row: Any) -> list[Panel]:
        groups = models.SsoGroup.objects.filter(members__user=row)
        return [
            self.related(request, row, "Groups", groups),
            self.related(request, row, "Own assignments", row.assignments.all()),
            self.related(request, row, "Own account access entitlements", row.entitlements.all()),
        ]


@admin.register(models.SsoGroup)
class SsoGroupAdmin(SsoAdmin):
    def panels(self, request: HttpRequest, row: Any) -> list[Panel]:
        users = models.SsoUser.objects.filter(memberships__group=row)
        return [
            self.related(request, row, "Users", users),
            self.related(request, row, "Assignments", row.assignments.all()),
            self.related(request, row, "Account access entitlements", row.entitlements.all()),
        ]


@admin.register(models.PermissionSet)
class PermissionSetAdmin(SsoAdmin):
    list_display = ["name", "session", "store"]
    fields = ["store", "name", "shown_arn", "description", "session"]

    @admin.display(description="session duration", ordering="session_duration")
    def session(self, row: models.PermissionSet) -> str:
        return duration_in_words(row.session_duration)

    @admin.display(description="ARN")
    def shown_arn(self, row: models.PermissionSet) -> str:
        return row.aws_id

    def panels(self, request: HttpRequest, row: Any) -> list[Panel]:
        return [
            self.related(
                request, row, "Assignments", models.SsoAssignment.objects.filter(permission_set=row)
            )
        ]


@admin.register(models.SsoAssignment)
class SsoAssignmentAdmin(SsoAdmin):
    list_display = ["account_id", "permission_set", "user", "group"]
    list_select_related = ["store", "permission_set", "user", "group"]
    account_path = "account_id"
    fields = ["store", "account_id", "permission_set", "user", "group"]


@admin.register(models.Entitlement)
class EntitlementAdmin(SsoAdmin):
    list_display = ["account_id", "role_name", "user", "group"]
    list_select_related = ["store", "user", "group"]
    account_path = "account_id"
    fields = ["store", "account_id", "role_arn", "user", "group", "aws_id", "application_arn"]
    empty_text = (
        "None were read. They are the IAM roles that AWS's account access manager gives to "
        "Identity Center's users and groups, and come with the sync of the management account."
    )
