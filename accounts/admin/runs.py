from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from accounts.admin.naming import NamingAdmin
from accounts.models import SyncRun
from accounts.services import notes
from tenants.admin.pages import badge


@admin.register(SyncRun)
class SyncRunAdmin(NamingAdmin[SyncRun]):
    account_path = "account__account_id"
    offers = ()
    list_display = ["created_at", "account", "kind", "outcome", "requested_by"]
    list_filter = ["status", "kind"]
    list_select_related = ["account"]
    link_filters = ("account",)
    search_fields = ["account__account_name", "account__account_id"]
    fields = ["account", "kind", "outcome", "requested_by", "created_at", "interruptions"]
    fixed_fields = ()
    empty_text = "Nothing has synced yet. Deploy monitoring in an AWS account."

    @admin.display(description="status", ordering="status")
    def outcome(self, run: SyncRun) -> str:
        has_gaps = any(step["status"] == "partial" for step in run.steps)
        return badge("partial" if run.status == run.Status.DONE and has_gaps else run.status)

    def row_context(self, request: HttpRequest, row: SyncRun) -> dict[str, Any]:
        return {"leads": ["accounts/run.html"], "run": row, "note": notes.left_in(row)}
