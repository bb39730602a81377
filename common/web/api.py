"""The HTTP conventions that every endpoint shares."""

import io
import json
from collections.abc import Iterable, Mapping
from typing import IO, Any

from django.conf import settings
from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from drf_spectacular.types import OpenApiTypes
from rest_framework import exceptions, filters, negotiation, pagination, parsers, serializers
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from common.text import storable

# Responses, as the schema describes them.
FILE = {(200, "*/*"): OpenApiTypes.BINARY}
STRINGS = {
    200: {
        "type": "object",
        "properties": {
            "count": {"type": "integer"},
            "next": {"type": "string", "nullable": True},
            "previous": {"type": "string", "nullable": True},
            "results": {"type": "array", "items": {"type": "string"}},
        },
    }
}
PAGE_PARAMETERS = ("page", "page_size")
LIST_PARAMETERS = (*PAGE_PARAMETERS, "search", "ordering", "client")
# For a response that holds a secret.
NO_STORE = {"Cache-Control": "no-store"}


class FileNegotiation(negotiation.DefaultContentNegotiation):
    """For downloads: `format` and Accept are about the file, and errors are JSON."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return JSONRenderer(), JSONRenderer.media_type


def refuse_unknown(given: Iterable[str], known: Iterable[str]) -> None:
    if unknown := set(given) - {*known, "format", "csrfmiddlewaretoken"}:
        raise exceptions.ValidationError(
            {name: ["Not known here."] for name in storable(list(unknown))}
        )


def refuse_unknown_filters(request: Request, known: Iterable[str] = ()) -> None:
    """A misspelt filter must not answer with every row. Names such as a cache-buster's `_` pass."""
    refuse_unknown([name for name in request.query_params if not name.startswith("_")], known)


def refuse_blank_filters(request: Request, names: Iterable[str]) -> None:
    """A filter that a script left blank by mistake must not answer with every row."""
    query = request.query_params
    if blank := [name for name in names if name in query and not query[name].strip()]:
        raise exceptions.ValidationError({name: ["Give a value."] for name in blank})


def file_format(request: Request, *formats: str) -> str:
    """The format that was asked for, or else the first."""
    if (chosen := request.query_params.get("format", formats[0])) not in formats:
        raise exceptions.ValidationError({"format": [f"Choose {' or '.join(formats)}."]})
    return chosen


class SecretKeepingSerializer(serializers.Serializer):
    """After an error, the browsable API fills its form from the request. Secrets stay out."""

    def get_initial(self) -> dict[str, Any]:
        secret = {
            name for name, f in self.fields.items() if f.style.get("input_type") == "password"
        }
        return {name: value for name, value in super().get_initial().items() if name not in secret}


class RowErrorSerializer(serializers.Serializer):
    row = serializers.IntegerField()
    column = serializers.CharField()
    cell = serializers.CharField()
    value = serializers.CharField()
    message = serializers.CharField()


class _ReadFirstPaginator(Paginator):
    """Reads the first page before it counts: if it is not full, there is no more to count."""

    def page(self, number: Any) -> Page:
        if str(number) != "1":
            return super().page(number)
        rows = list(self.object_list[: self.per_page])
        if len(rows) < self.per_page:
            self.count = len(rows)
        return Page(rows, 1, self)


class Pagination(pagination.PageNumberPagination):
    django_paginator_class = _ReadFirstPaginator
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 1000


class StableOrderingFilter(filters.OrderingFilter):
    """Breaks ties by ID, so that paging never repeats or skips a row."""

    def filter_queryset(self, request: Request, queryset: QuerySet, view: Any) -> QuerySet:
        ordering = self.get_ordering(request, queryset, view)
        return queryset.order_by(*ordering, "pk") if ordering else queryset


class StrictJSONParser(parsers.JSONParser):
    """Takes a JSON object of bounded size, holding only text that can be stored."""

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> dict[str, Any]:
        limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        content = stream.read(limit + 1)
        if len(content) > limit:
            raise exceptions.ParseError(f"The request is larger than the limit of {limit:,} bytes.")
        try:
            data = super().parse(io.BytesIO(content), media_type, parser_context)
            json.dumps(data, ensure_ascii=False).encode()
        except RecursionError:
            raise exceptions.ParseError("The JSON is nested too deeply.") from None
        except UnicodeError:
            raise exceptions.ParseError("The JSON holds text that is not valid Unicode.") from None
        if not isinstance(data, dict):
            raise exceptions.ParseError("Send a JSON object.")
        return data


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    """Gives the services' ValidationError the shape of DRF's."""
    # Imported here: DRF loads this module while it loads its views.
    from rest_framework.views import exception_handler

    if isinstance(error, ValidationError):
        if hasattr(error, "error_dict"):
            by_field = storable(error.message_dict)
            if NON_FIELD_ERRORS in by_field:
                by_field["non_field_errors"] = by_field.pop(NON_FIELD_ERRORS)
            error = exceptions.ValidationError(by_field)
        else:
            error = exceptions.ValidationError({"detail": storable(" ".join(error.messages))})
    return exception_handler(error, context)
