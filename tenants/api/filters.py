from typing import Any, ClassVar

import django_filters
from django import forms
from django.db import models
from django.db.models import QuerySet
from django_filters.rest_framework import DjangoFilterBackend, FilterSet
from django_filters.utils import translate_validation
from rest_framework.pagination import CursorPagination
from rest_framework.request import Request

from common.fields import AccountIdField, DomainField, EmailAddressField
from common.sheets.values import ungrouped
from common.validators import lower, validate_moment, validate_search
from common.web.api import LIST_PARAMETERS, refuse_unknown_filters


class LowerCaseFilter(django_filters.CharFilter):
    def filter(self, queryset: QuerySet, value: str | None) -> QuerySet:
        return super().filter(queryset, lower(value or ""))


class AccountIdFilter(django_filters.CharFilter):
    def filter(self, queryset: QuerySet, value: str | None) -> QuerySet:
        return super().filter(queryset, ungrouped(value or ""))


class YesNoFilter(django_filters.TypedChoiceFilter):
    """django-filter's own ignores a value that it does not know, and so filters nothing."""

    WORDS = {"true": True, "1": True, "false": False, "0": False}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        choices = [("", "any"), *((word, word) for word in self.WORDS)]
        options = {"choices": choices, "coerce": self.WORDS.get, "widget": _AnyCaseSelect}
        super().__init__(*args, **{**kwargs, **options})


class _AnyCaseSelect(forms.Select):
    def value_from_datadict(self, data: Any, files: Any, name: str) -> str:
        return data.get(name, "").lower()


class MomentFilter(django_filters.DateTimeFilter):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, validators=[validate_moment], **kwargs)


class StatusFilter(django_filters.ChoiceFilter):
    """For a model whose status depends on the time, and whose queryset has `having_status`."""

    def __init__(self, model: Any) -> None:
        super().__init__(label="Status", choices=[(status, status) for status in model.STATUSES])

    def filter(self, queryset: QuerySet, value: str) -> QuerySet:
        return queryset.filter(queryset.model.having_status(value)) if value else queryset


class ScopedFilterSet(FilterSet):
    """Foreign keys are filtered by bare ID, so no filter lists or confirms a hidden row."""

    base_filters: dict[str, django_filters.Filter]
    FILTER_DEFAULTS = {
        **FilterSet.FILTER_DEFAULTS,
        models.ForeignKey: {"filter_class": django_filters.UUIDFilter},
        models.OneToOneField: {"filter_class": django_filters.UUIDFilter},
        models.DateTimeField: {"filter_class": MomentFilter},
        EmailAddressField: {"filter_class": LowerCaseFilter},
        models.BooleanField: {"filter_class": YesNoFilter},
        AccountIdField: {"filter_class": AccountIdFilter},
        DomainField: {"filter_class": LowerCaseFilter},
    }

    def __init__(self, data: Any = None, *args: Any, only_given: bool = False, **kwargs: Any):
        if only_given:
            # Each filter is copied and made into a form field, which costs more than the query.
            self.base_filters = {k: each for k, each in self.base_filters.items() if k in data}
        super().__init__(data, *args, **kwargs)

    @classmethod
    def get_filters(cls) -> dict[str, django_filters.Filter]:
        filters = super().get_filters()
        if cls._meta.model and (path := cls._meta.model.access.client):
            filters["client"] = django_filters.UUIDFilter("id" if path == "pk" else path)
        return filters


class ScopedFilterBackend(DjangoFilterBackend):
    filterset_base = ScopedFilterSet
    _made: ClassVar[dict[type, Any]] = {}

    def filter_queryset(self, request: Request, queryset: QuerySet, view: Any) -> QuerySet:
        # A row's own routes take parameters that have nothing to do with the list's filters.
        if view.detail:
            return queryset
        filterset_class = self.get_filterset_class(view, queryset)
        known = [*LIST_PARAMETERS, *filterset_class.base_filters]
        if issubclass(type(view).pagination_class, CursorPagination):
            known.append("cursor")
        refuse_unknown_filters(request, known)
        validate_search(request.query_params.get("search", ""))
        filterset = filterset_class(
            request.query_params, queryset, request=request, only_given=True
        )
        if not filterset.is_valid():
            raise translate_validation(filterset.errors)
        return filterset.qs

    def get_filterset_class(self, view: Any, queryset: QuerySet | None = None) -> Any:
        """django-filter would make a new class from `filterset_fields` for every request."""
        if type(view) not in self._made:
            self._made[type(view)] = super().get_filterset_class(view, queryset)
        return self._made[type(view)]
