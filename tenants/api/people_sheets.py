from rest_framework import serializers

from tenants.api.base import JobSerializer, RecordSerializer
from tenants.api.jobs import ImportSerializerMixin, SheetImportViewSet, sheet_import_schema
from tenants.models import PeopleSheet
from tenants.services import people_sheets


class PeopleSheetSerializer(ImportSerializerMixin, JobSerializer):
    class Meta:
        model = PeopleSheet
        fields = [
            *JobSerializer.FIELDS,
            *PeopleSheet.OPTIONS,
            *(name for name in PeopleSheet.RESULTS if name != "errors"),
            "client",
            "file_name",
            "dry_run",
            "layout",
        ]


class PeopleSheetOptionsSerializer(RecordSerializer):
    class Meta:
        model = PeopleSheet
        fields = list(PeopleSheet.OPTIONS)


class NewPeopleSheetSerializer(RecordSerializer):
    file = serializers.FileField(allow_empty_file=True, help_text="xlsx, xls, ods, CSV or TSV")

    class Meta:
        model = PeopleSheet
        fields = ["file", "client", "dry_run", *PeopleSheet.OPTIONS]


@sheet_import_schema(NewPeopleSheetSerializer, PeopleSheetOptionsSerializer, PeopleSheetSerializer)
class PeopleSheetViewSet(SheetImportViewSet):
    """Add people, and update their names, titles, departments and managers, from a `file`."""

    model = PeopleSheet
    serializer_class = PeopleSheetSerializer
    request_serializer = NewPeopleSheetSerializer
    options_serializer = PeopleSheetOptionsSerializer
    start = staticmethod(people_sheets.start)
    confirm_service = staticmethod(people_sheets.confirm)
    preview_service = staticmethod(people_sheets.preview_again)
    filterset_fields = ["status", "dry_run"]
    search_fields = ["file_name"]
    ordering_fields = ["created_at"]
