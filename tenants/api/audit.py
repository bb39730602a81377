from django.http import StreamingHttpResponse
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import filters, pagination
from rest_framework.decorators import action
from rest_framework.request import Request

from common.web.api import FILE, FileNegotiation, file_format
from common.web.downloads import download
from tenants.api.base import RecordSerializer, ScopedReadViewSet
from tenants.api.filters import MomentFilter, ScopedFilterBackend, ScopedFilterSet
from tenants.models import AuditLog
from tenants.services import audit_export


class AuditLogSerializer(RecordSerializer):
    class Meta:
        model = AuditLog
        fields = "__all__"


class AuditLogFilters(ScopedFilterSet):
    since = MomentFilter("timestamp", "gte")
    until = MomentFilter("timestamp", "lt")

    class Meta:
        model = AuditLog
        fields = [
            "user",
            "actor",
            "action",
            "entity_type",
            "entity_id",
            "status",
            "severity",
            "session_id",
        ]


class AuditLogPagination(pagination.CursorPagination):
    ordering = "-timestamp"
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 1000


class AuditLogViewSet(ScopedReadViewSet):
    """Every change and refusal, newest first. It pages by cursor."""

    model = AuditLog
    serializer_class = AuditLogSerializer
    pagination_class = AuditLogPagination
    filter_backends = [ScopedFilterBackend, filters.SearchFilter, filters.OrderingFilter]
    filterset_class = AuditLogFilters
    search_fields = ["actor", "action", "entity_name"]
    ordering_fields = ["timestamp"]

    @extend_schema(
        parameters=[OpenApiParameter("format", enum=["csv", "jsonl"])], responses=FILE, filters=True
    )
    @action(detail=False, pagination_class=None, content_negotiation_class=FileNegotiation)
    def export(self, request: Request) -> StreamingHttpResponse:
        """The entries that match the filters, as CSV or JSON Lines."""
        kind = file_format(request, "csv", "jsonl")
        entries = self.filter_queryset(self.get_queryset())
        return download(f"audit-log.{kind}", audit_export.export(self.actor, entries, kind))
