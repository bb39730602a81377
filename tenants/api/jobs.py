"""The endpoints of long work: POST starts it, and its record tells how it goes."""

from collections.abc import Callable
from typing import Any, ClassVar

from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers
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
