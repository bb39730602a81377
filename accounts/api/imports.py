from rest_framework import serializers

from accounts.models import AccountImport
from accounts.services import imports
from tenants.api.base import JobSerializer, RecordSerializer
from tenants.api.jobs import ImportSerializerMixin, SheetImportViewSet, sheet_import_schema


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


@sheet_import_schema(NewImportSerializer, ImportOptionsSerializer, ImportSerializer)
class ImportViewSet(SheetImportViewSet):
    """Register many accounts under one `role_name`.

    Send a `file` (a sheet, the Organizations console's CSV, or `list-accounts` JSON), or a
    registered `management_account` to ask Organizations through.
    """

    model = AccountImport
    serializer_class = ImportSerializer
    request_serializer = NewImportSerializer
    start = staticmethod(imports.start)
    confirm_service = staticmethod(imports.confirm)
    preview_service = staticmethod(imports.preview_again)
    options_serializer = ImportOptionsSerializer
    write_permission = "aws_account.write"
    filterset_fields = ["status", "dry_run"]
    search_fields = ["source"]
    ordering_fields = ["created_at"]
