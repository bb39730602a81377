from rest_framework import serializers

from reviews.models import ProviderSheet
from reviews.services import provider_sheets
from tenants.api.base import JobSerializer, RecordSerializer
from tenants.api.jobs import ImportSerializerMixin, SheetImportViewSet, sheet_import_schema


class ProviderSheetSerializer(ImportSerializerMixin, JobSerializer):
    class Meta:
        model = ProviderSheet
        fields = [
            *JobSerializer.FIELDS,
            *ProviderSheet.OPTIONS,
            *("client", "source", "dry_run", "account_ids"),
            *("created", "unchanged", "removed", "invalid", "restorable"),
            *("additions", "removals", "notices", "layout"),
        ]


class ProviderSheetOptionsSerializer(RecordSerializer):
    class Meta:
        model, fields = ProviderSheet, list(ProviderSheet.OPTIONS)


class NewProviderSheetSerializer(RecordSerializer):
    file = serializers.FileField(allow_empty_file=True)

    class Meta:
        model, fields = ProviderSheet, ["file", "client", "dry_run", *ProviderSheet.OPTIONS]


@sheet_import_schema(
    NewProviderSheetSerializer, ProviderSheetOptionsSerializer, ProviderSheetSerializer
)
class ProviderSheetViewSet(SheetImportViewSet):
    """Who holds which role through an identity provider: a `file` of person, account and role.

    It replaces older sheets for the accounts that it names. With an invalid row, it removes nobody.
    """

    model, serializer_class = ProviderSheet, ProviderSheetSerializer
    request_serializer = NewProviderSheetSerializer
    options_serializer = ProviderSheetOptionsSerializer
    start = staticmethod(provider_sheets.start)
    preview_service = staticmethod(provider_sheets.preview_again)
    confirm_service = staticmethod(provider_sheets.confirm)
    filterset_fields = ["status", "dry_run", "as_of"]
    search_fields = ["source", "requested_by"]
    ordering_fields = ["created_at", "as_of"]
