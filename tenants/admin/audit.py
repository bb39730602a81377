from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Any, cast

from django.contrib import admin
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest, StreamingHttpResponse
from django.utils import timezone
from django.utils.html import format_html

from common.validators import lower, validate_moment
from common.web.downloads import download
from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.filters import typed_filter
from tenants.admin.pages import Tool, badge, list_page
from tenants.models import AuditLog
from tenants.services import audit_export, audit_labels
from tenants.services.audit_wording import events_of
from tenants.site import admin_url


def _start_of(day: str) -> datetime:
    moment = datetime.combine(date.fromisoformat(day), time(), timezone.get_current_timezone())
    validate_moment(moment)
    return moment


def _end_of(day: str) -> datetime:
    return _start_of(day) + timedelta(days=1)


class CappedPaginator(Paginator):
    """Counting millions of entries would take longer than showing them."""

    MOST = 10_000

    @cached_property
    def count(self) -> int:
        return cast(QuerySet, self.object_list).order_by().values("timestamp")[: self.MOST].count()

    @property
    def is_capped(self) -> bool:
        return self.count == self.MOST


@admin.register(AuditLog)
class AuditLogAdmin(ScopedAdmin[AuditLog]):
    menu_name = "Audit log"
    offers = ()
    change_form_template = "tenants/audit_entry_page.html"
    list_display = ["timestamp", "actor", "what", "entity_name", "result"]
    list_filter = [
        typed_filter("person (email)", "actor", prepare=lower),
        typed_filter("action", "action"),
        typed_filter("object ID", "entity_id"),
        typed_filter("first day", "since", "timestamp__gte", _start_of, "date"),
        typed_filter("last day", "until", "timestamp__lt", _end_of, "date"),
        "status",
        "severity",
    ]
    link_filters = ("user", "entity_type", "session_id")
    sortable_by = ["timestamp"]
    paginator = CappedPaginator
    search_fields = ["actor", "action", "entity_name"]
    fieldsets = [
        (None, {"fields": ["timestamp", "actor", "using", "entity_name", "kind"]}),
        (None, {"fields": ["outcome", "level", "ip_address", "user_agent"]}),
        (
            "Codes, for filters and scripts",
            {"fields": ["action", "entity_id", "session_id", "token"], "classes": ["collapse"]},
        ),
    ]
    fixed_fields = ()

    @admin.display(description="action")
    def what(self, entry: AuditLog) -> str:
        """With its code, which the filter and the search take."""
        return format_html(
            '{}<div class="hint">{}</div>', audit_labels.headline(entry), entry.action
        )

    @admin.display(description="object type")
    def kind(self, entry: AuditLog) -> str:
        return audit_labels.type_label(entry.entity_type) or self.get_empty_value_display()

    @admin.display(description="outcome")
    def result(self, entry: AuditLog) -> str:
        """With the severity, where a success is notable."""
        notable = entry.status == "success" and entry.severity != "info"
        return format_html("{} {}", badge(entry.status), badge(entry.severity) if notable else "")

    def using(self, entry: AuditLog) -> str:
        return audit_labels.credential(entry) or self.get_empty_value_display()

    @admin.display(description="token ID")
    def token(self, entry: AuditLog) -> str:
        return entry.related_entities.get("used_token") or self.get_empty_value_display()

    @admin.display(description="outcome")
    def outcome(self, entry: AuditLog) -> str:
        return badge(entry.status)

    @admin.display(description="severity")
    def level(self, entry: AuditLog) -> str:
        return badge(entry.severity)

    def row_context(self, request: HttpRequest, row: AuditLog) -> dict[str, Any]:
        (event,) = events_of(actor_of(request), [row])
        return {
            "title": event.headline,
            "panels": ["tenants/audit_entry.html"],
            "tools": [],
            "event": event,
        }

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        query = request.GET.urlencode()
        return [
            Tool("Export CSV", f"{admin_url(AuditLog, 'export_csv')}?{query}"),
            Tool("Export JSON Lines", f"{admin_url(AuditLog, 'export_jsonl')}?{query}"),
        ]

    @list_page
    def export_csv(self, request: HttpRequest) -> StreamingHttpResponse:
        return self._export(request, "csv")

    @list_page
    def export_jsonl(self, request: HttpRequest) -> StreamingHttpResponse:
        return self._export(request, "jsonl")

    def _export(self, request: HttpRequest, kind: str) -> StreamingHttpResponse:
        chunks = audit_export.export(actor_of(request), self.listed(request), kind)
        return download(f"audit-log.{kind}", chunks)
