from typing import Any

import django_filters
from django.db.models import QuerySet
from django.http import StreamingHttpResponse
from drf_spectacular.utils import OpenApiParameter, extend_schema, inline_serializer
from rest_framework import filters, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.labels import names_for
from common.web.api import (
    FILE,
    STRINGS,
    FileNegotiation,
    StableOrderingFilter,
    file_format,
    refuse_blank_filters,
)
from common.web.downloads import download
from mappings.models import GroupMapping, UserMapping, in_force
from mappings.services import exporting, mappings
from tenants.api.base import RecordSerializer, ScopedViewSet, post_action
from tenants.api.filters import MomentFilter, ScopedFilterBackend, ScopedFilterSet, YesNoFilter


class LastMomentField(serializers.DateTimeField):
    """A date with no time means the end of that day, as it does in a sheet."""

    def to_internal_value(self, value: Any) -> Any:
        is_day = isinstance(value, str) and len(value) == len("2026-12-31")
        return super().to_internal_value(f"{value}T23:59:59" if is_day else value)


class BaseMappingSerializer(RecordSerializer):
    account_name = serializers.CharField(
        read_only=True, allow_null=True, help_text="In lists, if the account is registered."
    )
    valid_to = LastMomentField(required=False, allow_null=True)
    state = serializers.CharField(read_only=True, help_text="active, scheduled, expired or deleted")


class MappingSerializer(BaseMappingSerializer):
    class Meta:
        model = UserMapping
        fields = [
            "id",
            "client",
            "email",
            "aws_account_id",
            "account_name",
            "domain",
            "level",
            "valid_from",
            "valid_to",
            "state",
            "metadata",
            "source",
            "upload",
            "created_by",
            "created_at",
            "updated_at",
            "deleted_at",
        ]


class GroupMappingSerializer(BaseMappingSerializer):
    class Meta:
        model = GroupMapping
        fields = [
            "group" if name == "email" else name
            for name in MappingSerializer.Meta.fields
            if name not in ("domain", "metadata")
        ]


class BaseMappingFilters(ScopedFilterSet):
    level = django_filters.CharFilter(
        lookup_expr="iexact", label="Level", help_text="If empty, the mappings for any level."
    )
    in_force = YesNoFilter(method="by_force", label="In force now")
    in_force_at = MomentFilter(method="by_force", label="In force at")
    deleted = YesNoFilter("deleted_at", "isnull", exclude=True, label="Deleted")

    def by_force(self, rows: QuerySet, name: str, value: Any) -> QuerySet:
        if isinstance(value, bool):
            return rows.filter(in_force() if value else ~in_force())
        return rows.filter(in_force(value))

    def filter_queryset(self, queryset: QuerySet) -> QuerySet:
        rows = super().filter_queryset(queryset)
        return rows if self.form.cleaned_data.get("deleted") else rows.live()


class MappingFilters(BaseMappingFilters):
    class Meta:
        model = UserMapping
        fields = ["email", "aws_account_id", "domain", "source", "upload", "created_by"]


class GroupMappingFilters(BaseMappingFilters):
    group = django_filters.CharFilter(method="by_group", label="Group")

    class Meta:
        model = GroupMapping
        fields = ["aws_account_id", "source", "upload", "created_by"]

    def by_group(self, rows: QuerySet, name: str, value: str) -> QuerySet:
        return rows.filter(group_key=value.casefold())


class MappingSearch(filters.SearchFilter):
    def filter_queryset(self, request: Request, queryset: QuerySet, view: Any) -> QuerySet:
        text = request.query_params.get(self.search_param, "")
        return view.search(queryset, text, names_for(request)) if text else queryset


class ExistsQuery(serializers.Serializer):
    email = serializers.CharField()
    aws_account_id = serializers.CharField()
    domain = serializers.CharField()


_EXPORT_SCHEMA = extend_schema(
    parameters=[OpenApiParameter("format", enum=["xlsx", "csv"])], responses=FILE, filters=True
)


class BaseMappingViewSet(ScopedViewSet):
    filter_backends = [ScopedFilterBackend, MappingSearch, StableOrderingFilter]
    filterset_class: type[BaseMappingFilters]

    def filter_queryset(self, queryset: QuerySet) -> QuerySet:
        """A lookup decides access, so an empty filter must not answer with every mapping."""
        query = self.request.query_params
        if not self.detail and self.request.accepted_renderer.format != "api":
            names = [name for name in self.filterset_class.base_filters if name != "level"]
            refuse_blank_filters(self.request, names)
            if "level" in query and not query["level"].strip():
                queryset = queryset.filter(level="")
        return super().filter_queryset(queryset)

    def paginate_queryset(self, queryset: Any) -> Any:
        page = super().paginate_queryset(queryset)
        if page and self.action == "list":
            mappings.name_accounts(self.actor, page)
        return page

    def get_queryset(self) -> QuerySet:
        rows: Any = super().get_queryset()
        asked = self.action == "restore" or self.request.query_params.get("deleted") == "true"
        return rows.live() if self.detail and not asked else rows

    def _matching(self) -> QuerySet:
        return self.filter_queryset(self.get_queryset())


class GroupMappingViewSet(BaseMappingViewSet):
    """Which Identity Center group's members are meant to have access to which AWS account.

    Deleted mappings are left out unless you ask for `deleted=true`.
    """

    model = GroupMapping
    serializer_class = GroupMappingSerializer
    filterset_class = GroupMappingFilters
    search = staticmethod(mappings.search_groups)
    search_fields = ["group", "aws_account_id", "level"]
    ordering_fields = [*search_fields, "valid_from", "valid_to", "created_at", "updated_at"]

    @post_action(GroupMappingSerializer)
    def restore(self, request: Request, pk: str) -> Response:
        """Bring back a deleted group mapping."""
        return self.show(mappings.restore(self.actor, self.get_object()))

    @_EXPORT_SCHEMA
    @action(detail=False, pagination_class=None, content_negotiation_class=FileNegotiation)
    def export(self, request: Request) -> StreamingHttpResponse:
        """The group mappings that match the filters, as a file that can be uploaded again."""
        kind = file_format(request, "xlsx", "csv")
        chunks = exporting.export(self.actor, None, kind, self._matching())
        return download(f"group-mappings.{kind}", chunks)

    @extend_schema(responses=FILE)
    @action(detail=False, content_negotiation_class=FileNegotiation)
    def template(self, request: Request) -> StreamingHttpResponse:
        """An empty workbook for groups."""
        return download(*exporting.group_template_file())


class MappingViewSet(BaseMappingViewSet):
    """Who is meant to have access to which AWS account, in which domain and at which level.

    Deleted mappings are left out unless you ask for `deleted=true`.
    """

    model = UserMapping
    serializer_class = MappingSerializer
    filterset_class = MappingFilters
    search = staticmethod(mappings.search)
    search_fields = ["email", "aws_account_id", "domain", "level"]
    ordering_fields = [*search_fields, "valid_from", "valid_to", "created_at", "updated_at"]

    @post_action(MappingSerializer)
    def restore(self, request: Request, pk: str) -> Response:
        """Bring back a deleted mapping."""
        return self.show(mappings.restore(self.actor, self.get_object()))

    @extend_schema(responses=STRINGS, filters=True)
    @action(detail=False)
    def emails(self, request: Request) -> Response:
        """The distinct addresses of the mappings that match the filters."""
        return self._distinct("email")

    @extend_schema(responses=STRINGS, filters=True)
    @action(detail=False)
    def accounts(self, request: Request) -> Response:
        """The distinct AWS account IDs of the mappings that match the filters."""
        return self._distinct("aws_account_id")

    @extend_schema(responses=STRINGS, filters=True)
    @action(detail=False)
    def domains(self, request: Request) -> Response:
        """The distinct domains of the mappings that match the filters."""
        return self._distinct("domain")

    @extend_schema(
        parameters=[ExistsQuery],
        responses=inline_serializer("Exists", {"exists": serializers.BooleanField()}),
        filters=True,
    )
    @action(detail=False, pagination_class=None)
    def exists(self, request: Request) -> Response:
        """Whether there is a mapping with this `email`, `aws_account_id` and `domain`."""
        self.read(ExistsQuery, request.query_params)
        return Response({"exists": self._matching().exists()})

    @_EXPORT_SCHEMA
    @action(detail=False, pagination_class=None, content_negotiation_class=FileNegotiation)
    def export(self, request: Request) -> StreamingHttpResponse:
        """The mappings that match the filters, as a file that can be uploaded again.

        With no filter but `client`, it has the group mappings too.
        """
        kind, people = file_format(request, "xlsx", "csv"), self._matching()
        groups = exporting.groups_to_include(self.actor, request.query_params)
        return download(f"mappings.{kind}", exporting.export(self.actor, people, kind, groups))

    @extend_schema(responses=FILE)
    @action(detail=False, content_negotiation_class=FileNegotiation)
    def template(self, request: Request) -> StreamingHttpResponse:
        """An empty workbook whose columns are formatted as Text."""
        return download(*exporting.template_file())

    def _distinct(self, field: str) -> Response:
        values = self._matching().order_by(field).values_list(field, flat=True).distinct()
        return self.get_paginated_response(self.paginate_queryset(values))
