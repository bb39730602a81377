from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import AccountImport
from accounts.services import imports
from tenants.api.base import JobSerializer, RecordSerializer, post_action
from tenants.api.jobs import ImportSerializerMixin, JobViewSet, job_schema


class ImportSerializer(ImportSerializerMixin, JobSerializer):
    class Meta:
        model = AccountImport
        fields = [
            *JobSerializer.FIELDS,
            *AccountImport.OPTIONS,
            "client",
            "source",
            "management_account",
            "dry_run",
            "created",
            "skipped",
            "invalid",
            "restorable",
            "additions",
            "passed_over",
            "notices",
            "layout",
        ]


class ImportOptionsSerializer(RecordSerializer):
    class Meta:
        model = AccountImport
        fields = list(AccountImport.OPTIONS)


class NewImportSerializer(RecordSerializer):
    file = serializers.FileField(required=False, allow_empty_file=True)

    class Meta:
        model = AccountImport
        fields = ["file", "management_account", "client", "dry_run", *AccountImport.OPTIONS]


@job_schema(NewImportSerializer, ImportSerializer)
class ImportViewSet(JobViewSet):
    """Register many accounts under one `role_name`.

    Send a `file` (a sheet, the Organizations console's CSV, or `list-accounts` JSON), or a
    registered `management_account` to ask Organizations through.
    """

    model = AccountImport
    serializer_class = ImportSerializer
    request_serializer = NewImportSerializer
    start = staticmethod(imports.start)
    write_permission = "aws_account.write"
    filterset_fields = ["status", "dry_run"]
    search_fields = ["source"]
    ordering_fields = ["created_at"]

    @post_action({201: ImportSerializer, 202: ImportSerializer}, body=ImportOptionsSerializer)
    def preview(self, request: Request, pk: str) -> Response:
        """Preview the same source again, with other options."""
        job = self.get_object()
        return self.show_job(
            imports.preview_again(self.actor, job, **self.options_given(ImportOptionsSerializer))
        )

    @post_action({201: ImportSerializer, 202: ImportSerializer})
    def confirm(self, request: Request, pk: str) -> Response:
        """Register what was previewed."""
        return self.show_job(imports.confirm(self.actor, self.get_object()))
