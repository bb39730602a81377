from typing import Any

from rest_framework import serializers

from iam.models import IamImport, Reading, ReadingChange
from iam.services import imports
from tenants.api.base import JobSerializer, RecordSerializer, ScopedReadViewSet
from tenants.api.jobs import ConfirmingViewSet, job_schema, step_schema


class ReadingSerializer(RecordSerializer):
    account_id = serializers.CharField(source="store.account_id", read_only=True)

    class Meta:
        model = Reading
        exclude = ["updated_at"]


class ChangeSerializer(RecordSerializer):
    class Meta:
        model = ReadingChange
        fields = "__all__"


class PreviewedChangeSerializer(serializers.Serializer):
    action = serializers.CharField(help_text="`removed`, `changed` or `added`, in that order.")
    kind = serializers.CharField()
    name = serializers.CharField()
    diff = serializers.CharField()


class PreviewedMirrorSerializer(serializers.Serializer):
    account_id = serializers.CharField()
    is_new = serializers.BooleanField()
    added = serializers.IntegerField()
    changed = serializers.IntegerField()
    removed = serializers.IntegerField()
    changes = PreviewedChangeSerializer(many=True, help_text="The first ones, if there are many.")


class ImportSerializer(JobSerializer):
    preview = PreviewedMirrorSerializer(many=True, read_only=True)
    readings = ReadingSerializer(many=True, read_only=True)

    class Meta:
        model = IamImport
        ref_name = "IamImport"
        fields = [
            *JobSerializer.FIELDS,
            "client",
            "source",
            "dry_run",
            "notices",
            "warnings",
            "preview",
            "readings",
        ]


class NewImportSerializer(RecordSerializer):
    file = serializers.ListField(
        child=serializers.FileField(allow_empty_file=True),
        allow_empty=False,
        style={"base_template": "input.html", "input_type": "file"},
    )

    class Meta:
        model = IamImport
        ref_name = "NewIamImport"
        fields = ["file", "client", "dry_run"]


@job_schema(NewImportSerializer, ImportSerializer)
@step_schema(
    "confirm", ImportSerializer, "Store a `dry_run`. It fails if a mirror has changed since."
)
class ImportViewSet(ConfirmingViewSet):
    """Load authorization-details dumps and credential reports. Repeat `file` for several."""

    model, serializer_class = IamImport, ImportSerializer
    request_serializer = NewImportSerializer
    start = staticmethod(imports.start)
    confirm_service = staticmethod(imports.confirm)
    filterset_fields = ["status", "dry_run"]
    search_fields = ["source"]
    ordering_fields = ["created_at"]

    def get_queryset(self) -> Any:
        return super().get_queryset().prefetch_related("readings__store")


class ReadingViewSet(ScopedReadViewSet):
    """What each sync or import did to a mirror. The details are in `iam/changes/`."""

    model, serializer_class = Reading, ReadingSerializer
    select_related = ("store",)
    filterset_fields = ["store", "upload"]
    search_fields = ["source"]
    ordering_fields = ["created_at"]


class ChangeViewSet(ScopedReadViewSet):
    model, serializer_class = ReadingChange, ChangeSerializer
    filterset_fields = ["reading", "reading__store", "action", "kind"]
    search_fields = ["name"]
    ordering_fields = ["id"]
