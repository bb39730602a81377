from typing import Any

from django.http import StreamingHttpResponse
from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.api import FILE, FileNegotiation, Pagination, refuse_unknown_filters
from common.web.downloads import download
from iam.models import Store
from reviews.services import who_can
from tenants.api.base import QuestionView, ScopedRelatedField


class WhoCanQuery(serializers.Serializer):
    action = serializers.CharField()
    resource = serializers.CharField(required=False, allow_blank=True)
    resource_account = serializers.RegexField(r"\A[0-9]{12}\Z", required=False)
    store = ScopedRelatedField(queryset=Store.objects.all(), required=False)
    mode = serializers.ChoiceField(Store.Mode.values, required=False)
    client = serializers.UUIDField(required=False)


class PagedWhoCanQuery(WhoCanQuery):
    page = serializers.IntegerField(required=False)
    page_size = serializers.IntegerField(required=False)


class HolderSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    principal = serializers.CharField(source="subject.principal.arn")
    name = serializers.CharField(source="subject.principal.name")
    type = serializers.CharField(source="subject.principal.kind")
    store = serializers.UUIDField(source="store.pk")
    account_id = serializers.CharField(source="store.account_id")
    mode = serializers.CharField(source="store.mode")
    decision = serializers.ChoiceField(["allowed", "conditional"], source="access")
    reason = serializers.CharField()
    chain = serializers.ListField(child=serializers.CharField())
    missing_context = serializers.ListField(child=serializers.CharField())


_PAGE = inline_serializer(
    "WhoCan",
    {
        "count": serializers.IntegerField(),
        "next": serializers.CharField(allow_null=True),
        "previous": serializers.CharField(allow_null=True),
        "results": HolderSerializer(many=True),
        "caveats": serializers.ListField(child=serializers.CharField()),
    },
)


class _Asking(QuestionView):
    purpose = "iam.read"

    def question(self) -> dict[str, Any]:
        refuse_unknown_filters(self.request, PagedWhoCanQuery().fields)
        return {k: v for k, v in self.read(WhoCanQuery, self.request.query_params).items() if v}


class WhoCanView(_Asking):
    """Every user and role that can do an `action`, on a `resource` or on any."""

    @extend_schema(parameters=[PagedWhoCanQuery], responses=_PAGE)
    def get(self, request: Request) -> Response:
        answer, pages = who_can.ask(self.actor, **self.question()), Pagination()
        shown = pages.paginate_queryset(answer.holders, request)
        response = pages.get_paginated_response(HolderSerializer(shown, many=True).data)
        response.data["caveats"] = answer.caveats
        return response


class WhoCanExportView(_Asking):
    """The same, as a workbook."""

    content_negotiation_class = FileNegotiation

    @extend_schema(parameters=[WhoCanQuery], responses=FILE)
    def get(self, request: Request) -> StreamingHttpResponse:
        asked = self.question()
        answer = who_can.ask(self.actor, **asked)
        return download(
            *who_can.export_file(self.actor, answer, asked["action"], asked.get("resource"))
        )
