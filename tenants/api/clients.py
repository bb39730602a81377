from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from tenants.api.base import RecordSerializer, ScopedViewSet
from tenants.models import Client


class ClientSerializer(RecordSerializer):
    class Meta:
        model = Client
        fields = "__all__"


class ClientViewSet(ScopedViewSet):
    """Tenants. Only an operator creates, suspends or deletes one."""

    model = Client
    serializer_class = ClientSerializer
    filterset_fields = ["name", "status"]
    search_fields = ["name", "primary_contact_email"]
    ordering_fields = ["name", "status", "created_at"]

    def create(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        self.actor.require_operator("Only an operator can create a client.")
        return super().create(request, *args, **kwargs)
