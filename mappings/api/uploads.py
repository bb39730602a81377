from typing import Any

from django.http import FileResponse
from drf_spectacular.utils import extend_schema
from rest_framework import parsers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.api import FILE, FileNegotiation, RowErrorSerializer, refuse_unknown
from common.downloads import download_stored
from mappings.models import MappingUpload
from mappings.services import uploads
from tenants.api.base import RecordSerializer, ScopedReadViewSet


class UploadSerializer(RecordSerializer):
    state = serializers.CharField(
        read_only=True, help_text="queued, running, previewed, stored, undone or failed"
    )
    progress = serializers.IntegerField(read_only=True)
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

    def get_fields(self) -> dict[str, serializers.Field]:
        # Declared here, because a serializer has an `errors` of its own.
        return {**super().get_fields(), "errors": RowErrorSerializer(many=True, read_only=True)}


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


_JOB = {201: UploadSerializer, 202: UploadSerializer}


class UploadViewSet(ScopedReadViewSet):
    """Upload a sheet of mappings as multipart `file`.

    The answer is 201 when the work is done, 202 while the worker does it, and 400 with `detail`
    when the file is refused.
    """

    model = MappingUpload
    serializer_class = UploadSerializer
    filterset_fields = ["status", "operation", "replace", "created_by"]
    search_fields = ["file_name", "uploaded_by"]
    ordering_fields = ["created_at", "file_name", "created", "invalid"]

    def get_serializer(self, *args: Any, **kwargs: Any) -> Any:
        if self.request.method == "POST" and not self.detail:
            return NewUploadSerializer(context=self.get_serializer_context())
        return super().get_serializer(*args, **kwargs)

    @extend_schema(
        request={parsers.MultiPartParser.media_type: NewUploadSerializer}, responses=_JOB
    )
    def create(self, request: Request) -> Response:
        return self.show_job(uploads.start(self.actor, **self._options(NewUploadSerializer)))

    @extend_schema(responses=_JOB)
    @action(detail=True, methods=["post"], serializer_class=UploadOptionsSerializer)
    def preview(self, request: Request, pk: str) -> Response:
        """Preview the same file again, with other options."""
        upload, options = self.get_object(), self._options(UploadOptionsSerializer)
        given = {name: value for name, value in options.items() if name in request.data}
        return self.show_job(uploads.preview_again(self.actor, upload, **given))

    @extend_schema(request=None, responses=_JOB)
    @action(detail=True, methods=["post"], serializer_class=serializers.Serializer)
    def confirm(self, request: Request, pk: str) -> Response:
        """Store what was previewed."""
        return self.show_job(uploads.confirm(self.actor, self.get_object()))

    @extend_schema(request=None, responses=_JOB)
    @action(detail=True, methods=["post"], serializer_class=serializers.Serializer)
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

    def _options(self, serializer: type[RecordSerializer]) -> dict[str, Any]:
        """A misspelt or misplaced `dry_run` must not store anything."""
        refuse_unknown(self.request.query_params, [])
        refuse_unknown(self.request.data, serializer.Meta.fields)
        return self.read(serializer)
