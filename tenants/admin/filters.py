from collections.abc import Callable, Iterator
from typing import Any

from django.contrib import admin
from django.contrib.admin.options import IncorrectLookupParameters
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest

from tenants.access.requests import actor_of


class LookupFilter(admin.SimpleListFilter):
    lookup = ""
    prepare: Callable[[str], Any] = str

    def queryset(self, request: HttpRequest, queryset: QuerySet) -> QuerySet:
        if not (value := (self.value() or "").strip()):
            return queryset
        try:
            return queryset.filter(**{self.lookup: type(self).prepare(value)})
        except (ValidationError, ValueError, OverflowError) as error:
            raise IncorrectLookupParameters(error) from None


class ClientFilter(LookupFilter):
    title = parameter_name = "client"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[Any, str]]:
        access = model_admin.model.access
        self.lookup = access.client
        return list(actor_of(request).clients(access.code("read")).values_list("pk", "name"))


class StatusFilter(admin.SimpleListFilter):
    """For a model whose status depends on the time, and whose queryset has `having_status`."""

    title = parameter_name = "status"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(status, status.capitalize()) for status in model_admin.model.STATUSES]

    def queryset(self, request: HttpRequest, queryset: QuerySet) -> QuerySet:
        status = self.value()
        return queryset.filter(queryset.model.having_status(status)) if status else queryset


def either_filter(field: str, title: str, *, yes: str, no: str) -> tuple[str, Any]:
    """Django's filter for a boolean field, in words that say more than Yes and No."""

    class EitherFilter(admin.BooleanFieldListFilter):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            self.title = title

        def choices(self, changelist: Any) -> Iterator[Any]:
            for choice in super().choices(changelist):
                shown = str(choice["display"])
                yield {**choice, "display": {"Yes": yes, "No": no}.get(shown, shown)}

    return field, EitherFilter


def typed_filter(
    title: str, name: str, lookup: str = "", prepare: Callable[[str], Any] = str, kind: str = "text"
) -> type[LookupFilter]:
    """A box to type in, for a field with too many values to list."""
    options = {"title": title, "parameter_name": name, "lookup": lookup or name}
    return type("Filter", (_TypedFilter,), {**options, "prepare": prepare, "kind": kind})


class _TypedFilter(LookupFilter):
    template = "admin/typed_filter.html"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return []

    def has_output(self) -> bool:
        return True

    def choices(self, changelist: Any) -> Iterator[Any]:
        others = changelist.params.items()
        yield {"keep": [(key, value) for key, value in others if key != self.parameter_name]}
