"""The access matrix."""

from collections import defaultdict
from typing import Any

from django.http import StreamingHttpResponse
from django.urls import path
from drf_spectacular.utils import OpenApiParameter, extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from common.caching.garbage import collector_paused
from common.web.api import (
    FILE,
    FileNegotiation,
    Pagination,
    file_format,
    refuse_blank_filters,
    refuse_unknown_filters,
)
from common.web.downloads import download
from reviews.models.matrix import CellState
from reviews.services import matrix_export, refreshing
from reviews.services.matrix import ORDERINGS, Filters, Matrix, Row, clients_of
from reviews.services.matrix_cells import Cell
from tenants.api.base import QuestionView


def _text(help_text: str) -> serializers.CharField:
    return serializers.CharField(required=False, max_length=300, help_text=help_text)


def _levels(help_text: str) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(allow_blank=True), help_text=help_text)


class MatrixQuery(serializers.Serializer):
    client = serializers.UUIDField(required=False)
    search = _text("Words in an address or a name.")
    email = _text("One address.")
    group = _text("The name of an Identity Center group.")
    department = _text("A login's department.")
    domain = _text("That of a mapping or, for someone with none, of their address.")
    account = _text("A part of an account's ID or name.")
    account_id = serializers.RegexField(r"\A[0-9]{12}\Z", required=False)
    differences = serializers.BooleanField(required=False)
    state = serializers.ChoiceField(CellState.choices, required=False)
    ordering = serializers.ChoiceField(ORDERINGS, required=False)


_FILTERS = [name for name in MatrixQuery().get_fields() if name not in ("search", "ordering")]


class PagedMatrixQuery(MatrixQuery):
    page = serializers.IntegerField(required=False)
    page_size = serializers.IntegerField(required=False)


class MatrixCellSerializer(serializers.Serializer):
    account_id = serializers.CharField()
    account_name = serializers.CharField(allow_blank=True)
    state = serializers.ChoiceField(CellState.choices)
    intended = _levels("An empty level is any level.")
    held = _levels("An empty level is an IAM user with policies of its own, or in no group.")
    last_known = _levels("Held according to a source that is unreadable or out of date.")
    missing = _levels("Intended, and certainly not held.")
    surplus = _levels("Held, and certainly not intended.")
    finding_kind = serializers.CharField(allow_blank=True, help_text="Of its gravest finding.")
    is_accepted = serializers.BooleanField()


class MatrixRowSerializer(serializers.Serializer):
    client = serializers.UUIDField()
    email = serializers.CharField()
    name = serializers.CharField(allow_blank=True)
    department = serializers.CharField(allow_blank=True)
    is_disabled = serializers.BooleanField()
    differences = serializers.IntegerField()
    cells = MatrixCellSerializer(many=True)


class UnreadAccountSerializer(serializers.Serializer):
    client = serializers.UUIDField()
    account_id = serializers.CharField()
    account_name = serializers.CharField(allow_blank=True)
    reasons = serializers.ListField(child=serializers.CharField())


_PAGE = inline_serializer(
    "AccessMatrix",
    {
        "count": serializers.IntegerField(),
        "next": serializers.CharField(allow_null=True),
        "previous": serializers.CharField(allow_null=True),
        "results": MatrixRowSerializer(many=True),
        "counts": serializers.DictField(child=serializers.IntegerField()),
        "unknown_accounts": UnreadAccountSerializer(many=True),
        "unlinked_users": serializers.IntegerField(),
        "service_accounts": serializers.IntegerField(),
    },
)


class _Reading(QuestionView):
    purpose = "review.read"

    def question(self) -> tuple[Filters, Any, str]:
        """The filters, the client if one is named, and the ordering."""
        refuse_unknown_filters(self.request, PagedMatrixQuery().fields)
        refuse_blank_filters(self.request, _FILTERS)
        sent = self.request.query_params
        asked = {name: value for name, value in sent.items() if str(value).strip()}
        given = dict(self.read(MatrixQuery, asked))
        client_id, ordering = given.pop("client", None), given.pop("ordering", "email")
        client = clients_of(self.actor).filter(pk=client_id).first() if client_id else None
        if client_id and not client:
            raise serializers.ValidationError({"client": ["No such client."]})
        if "account_id" in given and "account" in given:
            raise serializers.ValidationError({"account": ["Give this or account_id, not both."]})
        if "account_id" in given:
            given["account"] = given.pop("account_id")
        if refreshing.catch_up(self.actor):
            self.headers["Findings-Refreshing"] = "true"
        return Filters(**given), client, ordering


class AccessMatrixView(_Reading):
    """One person to a row, with a cell for each account in which access is intended or held.

    In `unknown_accounts`, anyone may hold access that no cell shows.
    """

    @extend_schema(parameters=[PagedMatrixQuery], responses=_PAGE)
    @collector_paused()
    def get(self, request: Request) -> Response:
        filters, client, ordering = self.question()
        matrix, pages = Matrix(self.actor, filters, client and client.pk), Pagination()
        rows: Any = pages.paginate_queryset(matrix.rows(ordering), request)
        response = pages.get_paginated_response(_results(matrix, rows))
        unknown = [
            {
                "client": each.client_id,
                "account_id": each.account_id,
                "account_name": each.name,
                "reasons": each.unknown,
            }
            for each in matrix.unknown_accounts
        ]
        response.data.update(counts=matrix.counts(), unknown_accounts=unknown)
        response.data["unlinked_users"], response.data["service_accounts"] = matrix.left_out
        return response


def _results(matrix: Matrix, rows: list[Row]) -> list[dict[str, Any]]:
    """Not through the serializers, which are too slow for a page of 10,000 cells."""
    cells, states = defaultdict(list), matrix.filters.states
    for each in matrix.cells(rows):
        if each.says.state in states:
            cells[each.client_id, each.email].append(_cell(matrix, each))
    return [
        {
            "client": row.client_id,
            "email": row.email,
            **about._asdict(),
            "differences": row.differences,
            "cells": cells[row.client_id, row.email],
        }
        for row, about in zip(rows, matrix.about(rows), strict=True)
    ]


def _cell(matrix: Matrix, cell: Cell) -> dict[str, Any]:
    says = cell.says
    return {
        "account_id": cell.account_id,
        "account_name": matrix.names.of(cell.account_id, cell.client_id),
        "state": says.state,
        "intended": says.intended.splitlines(),
        "held": says.held.splitlines(),
        "last_known": says.last_known.splitlines(),
        "missing": says.missing.splitlines(),
        "surplus": says.surplus.splitlines(),
        "finding_kind": says.kind,
        "is_accepted": cell.is_accepted,
    }


class AccessMatrixExportView(_Reading):
    """One client's matrix as a workbook, which uploads again as its intended access."""

    content_negotiation_class = FileNegotiation

    @extend_schema(
        parameters=[MatrixQuery, OpenApiParameter("format", enum=["xlsx"])], responses=FILE
    )
    def get(self, request: Request) -> StreamingHttpResponse:
        file_format(request, "xlsx")
        filters, client, ordering = self.question()
        client = client or self.actor.only_client("review.read")
        return download(*matrix_export.export_file(self.actor, client, filters, ordering))


urlpatterns = [
    path("access-matrix/", AccessMatrixView.as_view(), name="access-matrix"),
    path("access-matrix/export/", AccessMatrixExportView.as_view(), name="access-matrix-export"),
]
