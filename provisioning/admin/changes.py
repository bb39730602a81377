from typing import Any

from django.contrib import admin
from django.contrib.admin.utils import display_for_value
from django.http import HttpRequest

from accounts.admin.inputs import account_filter
from accounts.admin.naming import NamingAdmin
from provisioning.models import Change
from tenants.admin.pages import badge


@admin.register(Change)
class ChangeAdmin(NamingAdmin[Change]):
    menu_name = "Grants and revocations"
    offers = ()
    list_display = ["who", "what", "level", "account_id", "outcome", "created_at", "client"]
    list_filter = ["action", "state", account_filter()]
    list_select_related = ["client"]
    link_filters = ("plan", "assignment")
    search_fields = ["email", "group", "account_id", "level", "request_id"]
    named_fields = ("account_id", "detail", "cause", "assignment")
    ordering = ["-created_at", "id"]
    fields = [
        "client",
        "outcome",
        "detail",
        "cause",
        "plan",
        "assignment",
        "not_before",
        "sent_at",
        "ended_at",
        "sessions",
        "attempts",
        "request_id",
    ]
    empty_text = "Nothing has been planned yet. Make a plan under Plans."

    def get_readonly_fields(self, request: HttpRequest, obj: Change | None = None) -> list[Any]:
        return list(self.fields)

    @admin.display(description="for", ordering="email")
    def who(self, change: Change) -> str:
        return f"Group {change.group}" if change.group else change.email or "No address"

    @admin.display(description="action", ordering="action")
    def what(self, change: Change) -> str:
        return badge(change.action)

    @admin.display(description="state", ordering="state")
    def outcome(self, change: Change) -> str:
        return badge(change.state)

    @admin.display(description="open sessions usable until")
    def sessions(self, change: Change) -> str:
        is_revoked = (change.action, change.state) == (Change.Action.REVOKE, Change.State.CONFIRMED)
        until = change.assignment.usable_until if is_revoked else None
        return display_for_value(until, self.get_empty_value_display())
