"""Who had access on a day."""

from typing import Any

from django.http import StreamingHttpResponse
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from common import validators
from common.web.api import FILE, FileNegotiation, Pagination, file_format, refuse_unknown_filters
from common.web.downloads import download
from reviews.services import access_on_day, access_on_day_export
from tenants.api.base import QuestionView, ScopedRelatedField
from tenants.models import Client


class AccessHistoryQuery(serializers.Serializer):
    day = serializers.DateField(required=False, help_text="Today, unless given.")
    account_id = serializers.CharField(required=False)
    email = serializers.CharField(required=False)
    client = ScopedRelatedField(queryset=Client.objects.all(), required=False)

    def validate_account_id(self, text: str) -> str:
        return validators.clean_account_id(text)

    def validate_email(self, text: str) -> str:
        return validators.clean_email(text)


class PagedAccessHistoryQuery(AccessHistoryQuery):
    page = serializers.IntegerField(required=False)
    page_size = serializers.IntegerField(required=False)


class PastAccessSerializer(serializers.Serializer):
    client = serializers.UUIDField(source="span.feed.client_id")
    account_id = serializers.CharField(source="span.account_id")
    account_name = serializers.CharField()
    email = serializers.CharField(source="span.email")
    user_name = serializers.CharField(source="span.user_name")
    level = serializers.CharField(source="span.level")
    is_own_policies = serializers.BooleanField(source="span.is_own_policies")
    held_through = serializers.CharField(source="span.feed.source")
    group = serializers.CharField(source="span.group")
    how = serializers.CharField(source="span.how")
    absent_at = serializers.DateTimeField(source="span.absent_at", allow_null=True)
    first_seen_at = serializers.DateTimeField(source="span.first_seen_at")
    last_seen_at = serializers.DateTimeField()
    gone_at = serializers.DateTimeField(source="span.gone_at", allow_null=True)
    is_certain = serializers.BooleanField()
    doubt = serializers.CharField()
    intended = serializers.CharField(help_text="yes, no, other_level, unknown or service_account.")
    intended_detail = serializers.CharField()
    from_note = serializers.CharField(help_text="Set if only the user's link changed then.")
    until_note = serializers.CharField(help_text="Set if only the user's link changed then.")


class PastCoverageSerializer(serializers.Serializer):
    client = serializers.UUIDField(source="client_id")
    account_id = serializers.CharField()
    held_through = serializers.CharField(source="source")
    state = serializers.CharField(help_text="read, not_read or not_known.")
    known_from = serializers.DateTimeField(allow_null=True)
    notes = serializers.ListField(child=serializers.CharField())


class PastRoleSerializer(serializers.Serializer):
    name = serializers.CharField()
    since = serializers.DateTimeField(allow_null=True)
    until = serializers.DateTimeField(allow_null=True)
    note = serializers.CharField()


class AboutTheDaySerializer(serializers.Serializer):
    day = serializers.DateField(source="day.date")
    time_zone = serializers.CharField()
    is_known = serializers.BooleanField()
    is_complete = serializers.BooleanField(help_text="Every source was read in full on the day.")
    known_from = serializers.DateTimeField(allow_null=True)
    caveats = serializers.ListField(child=serializers.CharField())
    coverage = PastCoverageSerializer(many=True)
    roles = PastRoleSerializer(many=True, allow_null=True)
    memberships = PastRoleSerializer(many=True, allow_null=True)


class AccessHistorySerializer(AboutTheDaySerializer):
    count = serializers.IntegerField(allow_null=True)
    next = serializers.CharField(allow_null=True)
    previous = serializers.CharField(allow_null=True)
    results = PastAccessSerializer(many=True, allow_null=True)


class _Asking(QuestionView):
    purpose = "review.read"

    def answer(self) -> access_on_day.Answer:
        refuse_unknown_filters(self.request, PagedAccessHistoryQuery().fields)
        asked = self.read(AccessHistoryQuery, self.request.query_params)
        return access_on_day.ask(self.actor, **asked)


class AccessHistoryView(_Asking):
    """An `account_id`'s or an `email`'s access on a `day`. If not known, `results` is null."""

    @extend_schema(parameters=[PagedAccessHistoryQuery], responses=AccessHistorySerializer)
    def get(self, request: Request) -> Response:
        answer = self.answer()
        listed: dict[str, Any] = dict.fromkeys(["count", "next", "previous", "results"])
        if answer.is_known:
            pages = Pagination()
            lines = answer.lines(pages.paginate_queryset(answer.spans, request) or ())
            listed = pages.get_paginated_response(PastAccessSerializer(lines, many=True).data).data
        return Response({**listed, **AboutTheDaySerializer(answer).data})


class AccessHistoryExportView(_Asking):
    """The same, as a workbook."""

    content_negotiation_class = FileNegotiation

    @extend_schema(parameters=[AccessHistoryQuery], responses=FILE)
    def get(self, request: Request) -> StreamingHttpResponse:
        file_format(request, "xlsx")
        return download(*access_on_day_export.export_file(self.answer()))


urlpatterns = [
    path("access-history/", AccessHistoryView.as_view(), name="access-history"),
    path("access-history/export/", AccessHistoryExportView.as_view(), name="access-history-export"),
]
