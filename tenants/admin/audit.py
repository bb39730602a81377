from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from tenants.admin.base import ScopedAdmin
from tenants.admin.pages import badge
from tenants.models import AuditLog


@admin.register(AuditLog)
class AuditLogAdmin(ScopedAdmin[AuditLog]):
    menu_name = "Audit log"
    offers = ()
    list_display = ["timestamp", "actor", "action", "entity_name", "outcome", "level"]
    list_filter = ["status", "severity"]
    search_fields = ["actor", "action", "entity_name"]
    fields = [
        "timestamp",
        "actor",
        "action",
        "entity_name",
        "entity_type",
        "entity_id",
        "outcome",
        "level",
        "ip_address",
        "user_agent",
        "session_id",
    ]
    fixed_fields = ()

    @admin.display(description="outcome")
    def outcome(self, entry: AuditLog) -> str:
        return badge(entry.status)

    @admin.display(description="severity")
    def level(self, entry: AuditLog) -> str:
        return badge(entry.severity)

    def row_context(self, request: HttpRequest, row: AuditLog) -> dict[str, Any]:
        return {"panels": ["tenants/audit_entry.html"], "tools": []}
