"""The API classes that every model uses. They scope what is read and send writes to `records`."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar, cast

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import generics, mixins, permissions, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.fields import CleanedField
from common.web.api import PAGE_PARAMETERS, SecretKeepingSerializer, refuse_unknown_filters
from tenants.access.actor import Actor
from tenants.access.requests import actor_of, find_or_404, require_list
from tenants.api.etags import etag_of, if_unchanged, with_etag
from tenants.models import Record, User
from tenants.services import records


class ScopedRelatedField(serializers.PrimaryKeyRelatedField):
    """Accepts, and offers in the browsable API, only what the actor may name."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"pk_field": serializers.UUIDField(), **kwargs})

    def get_queryset(self) -> QuerySet:
        view, every = self.context["view"], cast(QuerySet, super().get_queryset())
        return view.actor.choices(every.model, view.purpose)

    def to_internal_value(self, data: Any) -> Any:
        """An edit may repeat the present value, even one that the actor could not choose."""
        row = getattr(self.parent, "instance", None)
        if isinstance(row, Record) and data == str(row.serializable_value(self.source or "")):
            return getattr(row, self.source or "")
        return super().to_internal_value(data)


class RecordSerializer(SecretKeepingSerializer, serializers.ModelSerializer):
    """Checks only that the input can be read. The service validates."""

    serializer_related_field = ScopedRelatedField
    # Set when the row is made. An edit may repeat them, and not change them.
    fixed_fields: ClassVar[tuple[str, ...]] = ("client",)

    def get_validators(self) -> list[Any]:
        return []

    def get_uniqueness_extra_kwargs(self, names: Any, declared: Any, extra: Any) -> tuple[Any, Any]:
        return extra, {}

    def build_standard_field(self, field_name: str, model_field: Any) -> tuple[Any, dict]:
        field_class, options = super().build_standard_field(field_name, model_field)
        options.pop("validators", None)
        if isinstance(model_field, CleanedField):
            options.pop("max_length", None)
            messages = dict.fromkeys(("required", "blank", "null"), model_field.required_message)
            options["error_messages"] = messages
        return field_class, options

    def build_relational_field(self, field_name: str, relation_info: Any) -> tuple[Any, dict]:
        field_class, options = super().build_relational_field(field_name, relation_info)
        options.pop("validators", None)
        if relation_info.related_model is User:
            # A text box, because a list would show addresses that the actor may not read.
            options["style"] = {"base_template": "input.html", "placeholder": "The person's ID"}
        if field_name == "client":
            options["required"] = False
            if self._is_form_for_one_client():
                options["style"] = {"template": "parts/nothing.html"}
        return field_class, options

    def _is_form_for_one_client(self) -> bool:
        request: Any = self.context.get("request")
        is_page = getattr(request, "accepted_media_type", "").startswith("text/html")
        return is_page and not actor_of(request).has_several_clients

    def create(self, validated_data: dict[str, Any]) -> Record:
        view = self.context["view"]
        return records.create(view.actor, view.model(), **validated_data)

    def update(self, instance: Record, validated_data: dict[str, Any]) -> Record:
        for name in self.fixed_fields:
            if name in validated_data and validated_data[name] != getattr(instance, name):
                raise serializers.ValidationError({name: ["This cannot be changed."]})
        return records.update(self.context["view"].actor, instance, **validated_data)


class JobSerializer(RecordSerializer):
    FIELDS = (
        "id",
        "status",
        "progress",
        "detail",
        "requested_by",
        "created_at",
        "status_changed_at",
    )

    progress = serializers.IntegerField(read_only=True)
    detail = serializers.CharField(
        source="latest_detail", read_only=True, help_text="Why it failed, or is waiting."
    )


def post_action(responses: Any, body: Any = None, **options: Any) -> Callable[[Any], Any]:
    """POST <list>/<id>/<name>/, with no input unless `body` is a serializer."""
    route = action(
        methods=["post"], detail=True, serializer_class=body or serializers.Serializer, **options
    )
    return lambda view: extend_schema(request=body, responses=responses)(route(view))


class RolePermission(permissions.IsAuthenticated):
    """Refuses early, before any input is read. The services decide finally."""

    def has_permission(self, request: Request, view: Any) -> bool:
        if not super().has_permission(request, view):
            return False
        if view.detail:
            return True
        code = view.purpose
        if _is_a_question(request):
            return not view.write_is_required or view.actor.can_somewhere(code)
        require_list(view.actor, view.model)
        if request.method == "POST" and view.write_is_required:
            view.actor.require_somewhere(code)
        return True

    def has_object_permission(self, request: Request, view: Any, obj: Record) -> bool:
        if request.method not in ("PUT", "PATCH", "DELETE") or not view.write_is_required:
            return True
        if _is_a_question(request):
            return view.actor.can(obj.access.code("write"), obj)
        view.actor.require(obj.access.code("write"), obj)
        return True


def _is_a_question(request: Request) -> bool:
    """Whether the browsable API is only checking which forms to show. That is not audited."""
    return request.method != request._request.method


class ActorView(generics.GenericAPIView):
    @property
    def actor(self) -> Actor:
        return actor_of(self.request)

    def read(self, serializer: type[serializers.Serializer], data: Any = None) -> dict[str, Any]:
        """The request's body, or other input, validated."""
        source = self.request.data if data is None else data
        given = serializer(data=source, context=self.get_serializer_context())
        given.is_valid(raise_exception=True)
        return given.validated_data


class QuestionView(ActorView):
    """An endpoint that belongs to no model, for those who hold `purpose` somewhere."""

    purpose: ClassVar[str]
    serializer_class: Any = serializers.Serializer
    filter_backends: Any = ()
    pagination_class = None

    def get_queryset(self) -> Any:
        """The browsable API asks for one whenever the answer is a list."""
        return None

    def check_permissions(self, request: Request) -> None:
        super().check_permissions(request)
        if not _is_a_question(request):
            self.actor.require_somewhere(self.purpose)
        elif not self.actor.can_somewhere(self.purpose):
            self.permission_denied(request)


class ScopedReadViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.ViewSetMixin, ActorView
):
    model: ClassVar[type[Record]]
    permission_classes = [RolePermission]
    filterset_fields: Any = ["id"]
    ordering_fields: Any = []
    select_related: ClassVar[tuple[str, ...]] = ()
    # False where the service lets people act on their own rows without a role.
    write_is_required = True
    # If POST needs another permission than the model's own.
    write_permission = ""

    @property
    def purpose(self) -> str:
        return self.write_permission or self.model.access.code("write")

    def get_queryset(self) -> QuerySet:
        if getattr(self, "swagger_fake_view", False):
            return self.model._default_manager.none()
        rows = self.actor.visible(self.model)
        return rows.select_related(*self.select_related) if self.select_related else rows

    def get_object(self) -> Any:
        key = self.kwargs[self.lookup_url_kwarg or self.lookup_field]
        row = find_or_404(self.actor, self.get_queryset(), **{self.lookup_field: key})
        self.check_object_permissions(self.request, row)
        return row

    def retrieve(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        return with_etag(self.represent(self.get_object()))

    def represent(self, row: Record) -> Any:
        return self.get_serializer(row).data

    def page_of(self, rows: Any, serializer: Any, filters: Iterable[str] = ()) -> Response:
        """A list under a row, such as a server's members. `filters` names those that it takes."""
        refuse_unknown_filters(self.request, [*PAGE_PARAMETERS, "client", *filters])
        return self.get_paginated_response(serializer(self.paginate_queryset(rows), many=True).data)

    def writable_object(self) -> Any:
        """For an action that must refuse before it reads its input."""
        row = self.get_object()
        self.actor.require(row.access.code("write"), row)
        return row

    def show(self, row: Record, status: int = 200) -> Response:
        serializer: Any = type(self).serializer_class
        return Response(serializer(row, context=self.get_serializer_context()).data, status)


class EditableViewSet(mixins.UpdateModelMixin, ScopedReadViewSet):
    def update(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        with if_unchanged(request, self.get_object, self.represent):
            response = super().update(request, *args, **kwargs)
            # Read the row again for its ETag: a write's response may have more fields than a GET's.
            if row := self.get_queryset().filter(pk=kwargs["pk"]).first():
                response["ETag"] = etag_of(self.represent(row))
        return response


class DeletableViewSet(mixins.DestroyModelMixin, ScopedReadViewSet):
    def destroy(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        with if_unchanged(request, self.get_object, self.represent):
            return super().destroy(request, *args, **kwargs)

    def perform_destroy(self, instance: Any) -> None:
        records.delete(self.actor, instance)


class ScopedViewSet(mixins.CreateModelMixin, EditableViewSet, DeletableViewSet):
    pass
