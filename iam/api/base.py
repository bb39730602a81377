"""What the IAM endpoints share: public field names, documents, secrets, codes."""

import json
from typing import Any, ClassVar

from django.core.exceptions import ValidationError
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.api import NO_STORE
from iam.errors import IamError
from iam.evaluator import grammar
from iam.models import Item
from iam.sync.differences import DOCUMENTS
from tenants.api.base import RecordSerializer, ScopedViewSet


@extend_schema_field(OpenApiTypes.ANY)
class DocumentField(serializers.Field):
    """A policy. It is written as an object or as JSON text, and read as an object."""

    style = {"base_template": "textarea.html"}

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"style": self.style, **kwargs})

    def to_internal_value(self, data: Any) -> str:
        return data if isinstance(data, str) else json.dumps(data, ensure_ascii=False)

    def to_representation(self, value: Any) -> Any:
        try:
            return json.loads(value, parse_constant=str)
        except (ValueError, RecursionError):
            return value or None


class Once(serializers.CharField):
    """A secret, in the response that made it and in no other."""

    def __init__(self) -> None:
        super().__init__(read_only=True, allow_null=True, help_text="Shown once.")

    def get_attribute(self, instance: Any) -> Any:
        return instance.shown_once.get(self.field_name)


def secret_input(**options: Any) -> serializers.CharField:
    return serializers.CharField(
        write_only=True, trim_whitespace=False, style={"input_type": "password"}, **options
    )


class ItemSerializer(RecordSerializer):
    # The API's name for each field that the model calls something else.
    names: ClassVar[dict[str, str]] = {}
    fixed_fields = ()
    # About the policies that were just saved.
    warnings: list[str] = []

    def get_fields(self) -> dict[str, serializers.Field]:
        fields = super().get_fields()
        if self.Meta.model.parent != "store":  # type: ignore[attr-defined]
            fields["store"] = serializers.UUIDField(
                source="store_id", read_only=True, allow_null=True
            )
        for own, public in self.names.items():
            fields[own].source = own
            fields[public] = fields.pop(own)
        return fields

    def save(self, **kwargs: Any) -> Any:
        row, given = super().save(**kwargs), self.validated_data
        texts = [*map(given.get, DOCUMENTS), *given.get("inline_policies", {}).values()]
        self.warnings = [warning for text in texts if text for warning in grammar.warnings(text)]
        return row

    def to_representation(self, instance: Any) -> dict[str, Any]:
        shown = super().to_representation(instance)
        return {**shown, "warnings": self.warnings} if self.warnings else shown

    def build_standard_field(self, field_name: str, model_field: Any) -> tuple[Any, dict]:
        if field_name in DOCUMENTS:
            return DocumentField, {"required": not model_field.blank}
        field_class, options = super().build_standard_field(field_name, model_field)
        if field_name == "permission_boundary":
            options["allow_null"] = True
        return field_class, options


class CodedErrors:
    """Adds AWS's error `code` to a refusal."""

    serializer_class: Any

    def handle_exception(self, error: Exception) -> Response:
        response = super().handle_exception(error)  # type: ignore[misc]
        if isinstance(error, IamError):
            names = getattr(type(self).serializer_class, "names", {})
            by_field = {names.get(name, name): text for name, text in response.data.items()}
            detail = str(by_field.get("detail") or next(iter(by_field.values()))[0])
            response.data = {**by_field, "detail": detail, "code": error.aws_code}
        elif isinstance(error, serializers.ValidationError) and isinstance(response.data, dict):
            is_absent = "does_not_exist" in str(error.get_codes())
            response.data["code"] = "NoSuchEntity" if is_absent else "ValidationError"
        elif isinstance(error, ValidationError):
            response.data["code"] = "InvalidInput"
        return response


class ItemViewSet(CodedErrors, ScopedViewSet):
    model: ClassVar[type[Item]]
    filterset_fields: Any = ["store", "name", "arn", "path"]
    search_fields = ["name", "arn"]
    ordering_fields = ["name", "create_date"]
    prefetch: ClassVar[tuple[str, ...]] = ()

    def get_queryset(self) -> Any:
        return super().get_queryset().prefetch_related(*self.prefetch)

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        if request.method == "POST":
            self.headers.update(NO_STORE)
        return super().finalize_response(request, response, *args, **kwargs)
