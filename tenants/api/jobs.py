"""The endpoints of long work: POST starts it, and its record tells how it goes."""

from collections.abc import Callable
from typing import Any, ClassVar

from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.background.jobs import Job
from common.web.api import RowErrorSerializer, refuse_unknown
from tenants.api.base import RecordSerializer, ScopedReadViewSet


class ImportSerializerMixin(serializers.Serializer):
    def get_fields(self) -> dict[str, serializers.Field]:
        # Added here, because a serializer has an `errors` of its own.
        return {**super().get_fields(), "errors": RowErrorSerializer(many=True, read_only=True)}


def job_schema(request: type[RecordSerializer], record: type[RecordSerializer]) -> Any:
    return extend_schema_view(
        create=extend_schema(request=request, responses={201: record, 202: record})
    )


def step_schema(
    step: str, record: type[RecordSerializer], description: str, body: Any = None
) -> Any:
    """Describes a view's inherited `confirm` or `preview`."""
    schema = extend_schema(
        description=description, request=body, responses={201: record, 202: record}
    )
    return extend_schema_view(**{step: schema})


def sheet_import_schema(
    request: type[RecordSerializer], options: type[RecordSerializer], record: type[RecordSerializer]
) -> Any:
    """Describes the three requests of a `SheetImportViewSet`."""
    responses = {201: record, 202: record}
    return extend_schema_view(
        create=extend_schema(request=request, responses=responses),
        confirm=extend_schema(request=None, responses=responses),
        preview=extend_schema(request=options, responses=responses),
    )


class JobViewSet(ScopedReadViewSet):
    request_serializer: ClassVar[type[RecordSerializer]]
    start: Callable[..., Job]

    def get_serializer(self, *args: Any, **kwargs: Any) -> Any:
        if self.request.method == "POST" and not self.detail:
            return self.request_serializer(context=self.get_serializer_context())
        return super().get_serializer(*args, **kwargs)

    def create(self, request: Request) -> Response:
        return self.show_job(self.start(self.actor, **self.options_given(self.request_serializer)))

    def options_given(self, serializer: type[RecordSerializer]) -> dict[str, Any]:
        """Only what was sent, and nothing unknown: a misspelt `dry_run` must not store anything."""
        refuse_unknown(self.request.query_params, [])
        refuse_unknown(self.request.data, serializer.Meta.fields)
        return {name: v for name, v in self.read(serializer).items() if name in self.request.data}

    def show_job(self, job: Any) -> Response:
        """201 when the work is done, 202 while it goes on, and 400 if it failed at once."""
        return self.show(job, {Job.Status.DONE: 201, Job.Status.FAILED: 400}.get(job.status, 202))


class ConfirmingViewSet(JobViewSet):
    confirm_service: Callable[..., Job]

    @action(methods=["post"], detail=True, serializer_class=serializers.Serializer)
    def confirm(self, request: Request, pk: str) -> Response:
        """Store what was previewed."""
        return self.show_job(self.confirm_service(self.actor, self.get_object()))


class SheetImportViewSet(ConfirmingViewSet):
    preview_service: Callable[..., Job]
    options_serializer: ClassVar[type[RecordSerializer]]

    def get_serializer_class(self) -> Any:
        # The browsable API asks for its form while answering a GET, which has no action.
        if self.action_map.get("post") == "preview":
            return self.options_serializer
        return super().get_serializer_class()

    @action(methods=["post"], detail=True)
    def preview(self, request: Request, pk: str) -> Response:
        """Preview the same source again, with other options."""
        job, options = self.get_object(), self.options_given(self.options_serializer)
        return self.show_job(self.preview_service(self.actor, job, **options))
