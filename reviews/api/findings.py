from typing import Any

import django_filters
from django.http import StreamingHttpResponse
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.filters import SearchFilter
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.labels import names_for
from common.web.api import (
    FILE,
    FileNegotiation,
    StableOrderingFilter,
    file_format,
    refuse_unknown,
    refuse_unknown_filters,
)
from common.web.downloads import download
from mappings.api.uploads import UploadSerializer
from reviews.api.links import LinkSerializer, LinkViewSet
from reviews.kinds import SEVERITIES
from reviews.models import Finding, ReviewSettings
from reviews.services import finding_export, findings, refreshing
from tenants.api.base import (
    EditableViewSet,
    RecordSerializer,
    ScopedReadViewSet,
    ScopedRelatedField,
    post_action,
)
from tenants.api.filters import (
    AccountIdFilter,
    LowerCaseFilter,
    ScopedFilterBackend,
    ScopedFilterSet,
    StatusFilter,
)
from tenants.models import Client

# The last two were released from this module.
__all__ = ["FindingViewSet", "SettingsViewSet", "LinkSerializer", "LinkViewSet"]  # noqa: RUF022


class FindingSerializer(RecordSerializer):
    title = serializers.CharField(source="get_kind_display")
    severity = serializers.ChoiceField(SEVERITIES)
    status = serializers.ChoiceField(Finding.STATUSES)
    remedy = serializers.CharField()
    account_name = serializers.SerializerMethodField(help_text="Empty if it is not known.")

    class Meta:
        model = Finding
        exclude = ["key", "topic", "holders", "rank", "is_unknown", "own_remedy"]

    def get_account_name(self, finding: Finding) -> str:
        request = self.context.get("request")
        return names_for(request).of(finding.account_id, finding.client_id) if request else ""


class WholeFindingSerializer(FindingSerializer):
    commands = serializers.SerializerMethodField()

    def get_commands(self, finding: Finding) -> list[str]:
        return findings.commands_for(finding)


class AcceptanceSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=2000)
    until = serializers.DateField()


class BulkAcceptanceSerializer(AcceptanceSerializer):
    ids = serializers.ListField(
        child=serializers.UUIDField(), allow_empty=False, max_length=findings.MOST_ACCEPTED
    )


class AcceptedFindingsSerializer(serializers.Serializer):
    accepted = serializers.IntegerField()
    closed = serializers.ListField(
        child=serializers.UUIDField(), help_text="Those left out because they have closed."
    )


class AdoptionSerializer(serializers.Serializer):
    client = ScopedRelatedField(queryset=Client.objects.all(), required=False)
    domain = serializers.CharField(
        required=False, allow_blank=True, help_text="By default, each address's own."
    )
    dry_run = serializers.BooleanField(default=False)
    levels = serializers.BooleanField(default=False, help_text="Record the levels that are held.")
    groups = serializers.BooleanField(
        default=False, help_text="Map Identity Center groups in place of their members."
    )


class UnknownSerializer(serializers.Serializer):
    client = serializers.UUIDField()
    account_id = serializers.CharField()
    reason = serializers.CharField()
    kinds = serializers.ListField(child=serializers.CharField())


class FindingFilters(ScopedFilterSet):
    status = StatusFilter(Finding)
    severity = django_filters.TypedChoiceFilter(
        "rank", choices=[(each, each) for each in SEVERITIES], coerce=SEVERITIES.index
    )
    email = LowerCaseFilter()
    account_id = AccountIdFilter()

    class Meta:
        model = Finding
        fields = ["kind"]


class FindingSearch(SearchFilter):
    def filter_queryset(self, request: Request, queryset: Any, view: Any) -> Any:
        return findings.search(view.actor, queryset, self.get_search_terms(request))


class FindingViewSet(ScopedReadViewSet):
    """Where actual access differs from intended. `status=closed` lists the closed ones."""

    model, serializer_class = Finding, WholeFindingSerializer
    filterset_fields, filterset_class = None, FindingFilters
    filter_backends = [ScopedFilterBackend, FindingSearch, StableOrderingFilter]
    search_fields = findings.SEARCHED
    ordering_fields = ["rank", "weight", "kind", "account_id", "created_at"]

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if request.method == "GET" and refreshing.catch_up(self.actor):
            self.headers["Findings-Refreshing"] = "true"

    def get_serializer_class(self) -> Any:
        return FindingSerializer if self.action == "list" else super().get_serializer_class()

    def get_queryset(self) -> Any:
        rows = super().get_queryset()
        return (
            rows if self.detail or self.request.GET.get("status") else rows.filter(closed_at=None)
        )

    @post_action(WholeFindingSerializer, body=AcceptanceSerializer)
    def accept(self, request: Request, pk: str) -> Response:
        finding = self.writable_object()
        return self.show(findings.accept(self.actor, finding, **self.read(AcceptanceSerializer)))

    @extend_schema(operation_id="findings_accept_many", responses=AcceptedFindingsSerializer)
    @action(
        detail=False, methods=["post"], url_path="accept", serializer_class=BulkAcceptanceSerializer
    )
    def accept_many(self, request: Request) -> Response:
        """Accept several findings for one reason. If an ID is not known, none is accepted."""
        refuse_unknown_filters(request)
        refuse_unknown(request.data, BulkAcceptanceSerializer().fields)
        given = self.read(BulkAcceptanceSerializer)
        ids = set(given.pop("ids"))
        chosen = list(self.actor.visible(Finding).filter(pk__in=ids))
        if missing := ids - {each.pk for each in chosen}:
            raise serializers.ValidationError({"ids": [f"No finding has the ID {min(missing)}."]})
        accepted = {each.pk for each in findings.accept_many(self.actor, chosen, **given)}
        return Response({"accepted": len(accepted), "closed": sorted(ids - accepted)})

    @extend_schema(
        parameters=[OpenApiParameter("format", enum=["xlsx", "csv"])], responses=FILE, filters=True
    )
    @action(detail=False, pagination_class=None, content_negotiation_class=FileNegotiation)
    def export(self, request: Request) -> StreamingHttpResponse:
        """The findings that match the filters, as a file."""
        kind, rows = file_format(request, "xlsx", "csv"), self.filter_queryset(self.get_queryset())
        return download(*finding_export.export_file(self.actor, rows, kind))

    @post_action(WholeFindingSerializer)
    def reopen(self, request: Request, pk: str) -> Response:
        """Withdraw the acceptance."""
        return self.show(findings.reopen(self.actor, self.get_object()))

    @extend_schema(responses=UnknownSerializer(many=True))
    @action(detail=False, pagination_class=None, filter_backends=[])
    def unknown(self, request: Request) -> Response:
        """The checks that cannot be made in each account, and why."""
        refuse_unknown_filters(request)
        return Response(refreshing.unknown(self.actor))

    @extend_schema(responses={201: UploadSerializer, 202: UploadSerializer})
    @action(detail=False, methods=["post"], serializer_class=AdoptionSerializer)
    def adopt(self, request: Request) -> Response:
        """Turn actual access into mappings. The answer is an upload, which can be undone."""
        refuse_unknown(request.data, AdoptionSerializer().fields)
        upload = findings.adopt(self.actor, **self.read(AdoptionSerializer))
        return Response(
            UploadSerializer(upload, context=self.get_serializer_context()).data,
            201 if upload.is_finished else 202,
        )


class SettingsSerializer(RecordSerializer):
    class Meta:
        model = ReviewSettings
        exclude = ["unknown", "administrator_levels", "unknown_holders", "fully_refreshed_at"]
        read_only_fields = ["client"]


class SettingsViewSet(EditableViewSet):
    """One for each client."""

    model, serializer_class = ReviewSettings, SettingsSerializer
    search_fields = ordering_fields = ["client__name"]

    def list(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        refreshing.ensure_settings(self.actor)
        return super().list(request, *args, **kwargs)
