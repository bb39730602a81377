from django.http import StreamingHttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request

from common.web.api import FILE, FileNegotiation
from common.web.downloads import download
from memberships.models import CognitoMigration
from memberships.services import migration
from tenants.api.base import JobSerializer, RecordSerializer
from tenants.api.jobs import ConfirmingViewSet, job_schema, step_schema


class NewMigrationSerializer(RecordSerializer):
    class Meta:
        model = CognitoMigration
        fields = ["account", "user_pool_id", "dry_run"]


class MigrationSerializer(JobSerializer):
    class Meta:
        model = CognitoMigration
        fields = [
            *JobSerializer.FIELDS,
            *NewMigrationSerializer.Meta.fields,
            "source_count",
            "created",
            "skipped",
            "problems",
            "verified",
            "servers",
        ]


@job_schema(NewMigrationSerializer, MigrationSerializer)
@step_schema("confirm", MigrationSerializer, "Run a dry run for real, or take up a failed run.")
class MigrationViewSet(ConfirmingViewSet):
    """Make each Cognito group's members admins of the server that the group is named for.

    It is a dry run unless you say otherwise. `confirm/` then runs it for real.
    """

    model = CognitoMigration
    serializer_class = MigrationSerializer
    request_serializer = NewMigrationSerializer
    start = staticmethod(migration.start)
    confirm_service = staticmethod(migration.confirm)
    write_permission = "server.write"
    filterset_fields = ["account", "status", "dry_run"]
    search_fields = ["user_pool_id"]
    ordering_fields = ["created_at"]

    @extend_schema(responses=FILE)
    @action(detail=True, content_negotiation_class=FileNegotiation)
    def report(self, request: Request, pk: str) -> StreamingHttpResponse:
        """Every member of every group, and what became of them."""
        return download("cognito-migration.xlsx", migration.report(self.get_object()))
