from typing import Any

from rest_framework import serializers

from iam.models import IamImport, Reading, ReadingChange
from iam.services import imports
from tenants.api.base import JobSerializer, RecordSerializer, ScopedReadViewSet
from tenants.api.jobs import JobViewSet, job_schema


class ReadingSerializer(RecordSerializer):
    account_id = serializers.CharField(source="store.account_id", read_only=True)

    class Meta:
        model = Reading
        exclude = ["updated_at"]


class ChangeSerializer(RecordSerializer):
    class Meta:
        model = ReadingChange
        fields = "__all__"


class ImportSerializer(JobSerializer):
    readings = ReadingSerializer(many=True, read_only=True)

    class Meta:
        model = IamImport
        ref_name = "IamImport"
        fields = [*JobSerializer.FIELDS, "client", "source", "notices", "readings"]


class NewImportSerializer(RecordSerializer):
    file = serializers.ListField(
        child=serializers.FileField(allow_empty_file=True),
        allow_empty=False,
        style={"base_template": "input.html", "input_type": "file"},
    )

    class Meta:
        model = IamImport
        ref_name = "NewIamImport"
        fields = ["file", "client"]


@job_schema(NewImportSerializer, ImportSerializer)
class ImportViewSet(JobViewSet):
    """Load authorization-details dumps and credential reports. Repeat `file` for several."""

    model, serializer_class = IamImport, ImportSerializer
    request_serializer = NewImportSerializer
    start = staticmethod(imports.start)
    filterset_fields = ["status"]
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
