from typing import Any

from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest

from provisioning.models import Plan

_DONE, _FAILED = Q(status=Plan.Status.DONE), Q(status=Plan.Status.FAILED)
_IS_EMPTY = Q(grants=0, revocations=0)
_STAGES = {
    "running": ("Planning or applying", ~_DONE & ~_FAILED),
    "ready": ("Not applied", _DONE & Q(applied_at=None) & ~_IS_EMPTY),
    "empty": ("No changes", _DONE & Q(applied_at=None) & _IS_EMPTY),
    "applied": ("Applied", _DONE & ~Q(applied_at=None)),
    "failed": ("Failed, or with failures", _FAILED | Q(has_failures=True)),
}


class StageFilter(admin.SimpleListFilter):
    """Filters plans by the words of their status column."""

    title = "status"
    parameter_name = "stage"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(name, label) for name, (label, _) in _STAGES.items()]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        stage = _STAGES.get(self.value() or "")
        return queryset.filter(stage[1]) if stage else queryset
