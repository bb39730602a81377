from rest_framework import filters, pagination

from tenants.api.base import RecordSerializer, ScopedReadViewSet
from tenants.api.filters import MomentFilter, ScopedFilterBackend, ScopedFilterSet
from tenants.models import AuditLog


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
