from django.http import FileResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.api import FILE, FileNegotiation
from common.web.downloads import download_stored
from mappings.models import MappingUpload
from mappings.services import uploads
from tenants.api.base import JobSerializer, RecordSerializer, post_action
from tenants.api.jobs import ImportSerializerMixin, SheetImportViewSet, sheet_import_schema


class UploadSerializer(ImportSerializerMixin, JobSerializer):
    state = serializers.CharField(
        read_only=True, help_text="queued, running, previewed, stored, undone or failed"
    )
    dry_run = serializers.BooleanField(read_only=True)

    class Meta:
        model = MappingUpload
        fields = [
            "id",
            "client",
            "file_name",
            "file_size",
            "status",
            "state",
            "progress",
            "detail",
            "operation",
            "dry_run",
            *MappingUpload.OPTIONS,
            "created",
            "skipped",
            "removed",
            "invalid",
            "left_out",
            "restorable",
            "notices",
            "additions",
            "removals",
            "layout",
            "created_by",
            "uploaded_by",
            "created_at",
            "stored_at",
            "undone_at",
        ]


class UploadOptionsSerializer(RecordSerializer):
    class Meta:
        model = MappingUpload
        fields = list(MappingUpload.OPTIONS)


class NewUploadSerializer(RecordSerializer):
    file = serializers.FileField(allow_empty_file=True, help_text="xlsx, xls, ods, CSV or TSV")
    dry_run = serializers.BooleanField(default=False, help_text="Preview now, and confirm later.")

    class Meta:
        model = MappingUpload
        fields = ["file", "client", "dry_run", *MappingUpload.OPTIONS]


@sheet_import_schema(NewUploadSerializer, UploadOptionsSerializer, UploadSerializer)
class UploadViewSet(SheetImportViewSet):
    """Upload a sheet of mappings as multipart `file`.

    The answer is 201 when the work is done, 202 while the worker does it, and 400 with `detail`
    when the file is refused.
    """

    model = MappingUpload
    serializer_class = UploadSerializer
    request_serializer = NewUploadSerializer
    start = staticmethod(uploads.start)
    confirm_service = staticmethod(uploads.confirm)
    preview_service = staticmethod(uploads.preview_again)
    options_serializer = UploadOptionsSerializer
    filterset_fields = ["status", "operation", "replace", "created_by"]
    search_fields = ["file_name", "uploaded_by"]
    ordering_fields = ["created_at", "file_name", "created", "invalid"]

    @post_action({201: UploadSerializer, 202: UploadSerializer})
    def undo(self, request: Request, pk: str) -> Response:
        """Delete what this upload added, and restore what it removed."""
        return self.show_job(uploads.undo(self.actor, self.get_object()))

    @extend_schema(responses=FILE)
    @action(detail=True, content_negotiation_class=FileNegotiation)
    def report(self, request: Request, pk: str) -> FileResponse:
        """The invalid rows, as a workbook to mend and upload again."""
        return download_stored("invalid-rows.xlsx", self.get_object().report)

    @extend_schema(responses=FILE)
    @action(detail=True, content_negotiation_class=FileNegotiation)
    def removals(self, request: Request, pk: str) -> FileResponse:
        """Every mapping that `replace` removes, as CSV."""
        return download_stored("removals.csv", self.get_object().removals_file)

    @extend_schema(responses=FILE)
    @action(detail=True, content_negotiation_class=FileNegotiation)
    def file(self, request: Request, pk: str) -> FileResponse:
        """The file as it was uploaded."""
        upload = self.get_object()
        return download_stored(upload.file_name, upload.file)
