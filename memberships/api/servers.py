import contextlib
import functools
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.decorators import action
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.api import refuse_unknown
from memberships.api.serializers import (
    ConfigSerializer,
    MemberSerializer,
    MetricsQuery,
    MetricsSerializer,
    NewMemberSerializer,
    RoleChangeSerializer,
    ServerSerializer,
)
from memberships.models import Server
from memberships.services import authorization, control, members, metrics
from tenants.api.base import ScopedReadViewSet, post_action
from tenants.api.etags import if_unchanged, require_match, with_etag

_USER_ID = OpenApiParameter("user_id", str, "path")


class ServerViewSet(ScopedReadViewSet):
    """The EC2 instances that you are a member of and, for a client's admin, all of the client's."""

    model = Server
    serializer_class = ServerSerializer
    lookup_field = "server_id"
    write_is_required = False
    filterset_fields = ["account", "region", "state", "instance_type"]
    search_fields = ["server_id", "name", "private_ip", "public_ip"]
    ordering_fields = ["name", "server_id", "state", "launched_at"]

    def get_queryset(self) -> QuerySet:
        if getattr(self, "swagger_fake_view", False):
            return super().get_queryset()
        return authorization.visible_servers(self.actor)

    def get_object(self) -> Server:
        client = self.request.query_params.get("client")
        return authorization.find_server(self.actor, self.kwargs["server_id"], client)

    def retrieve(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """While a server is starting or stopping, this asks EC2 for its state."""
        server = self.get_object()
        if server.state in Server.CHANGING:
            with contextlib.suppress(ValidationError):
                control.refresh(self.actor, server)
        return with_etag(self.represent(server))

    @post_action(ServerSerializer)
    def start(self, request: Request, server_id: str) -> Response:
        return self._control("start")

    @post_action(ServerSerializer)
    def stop(self, request: Request, server_id: str) -> Response:
        return self._control("stop")

    @post_action(ServerSerializer)
    def restart(self, request: Request, server_id: str) -> Response:
        return self._control("restart")

    @extend_schema(parameters=[MetricsQuery], responses=MetricsSerializer)
    @action(detail=True)
    def metrics(self, request: Request, server_id: str) -> Response:
        """CPU and network from CloudWatch, for the last `hours`."""
        server, query = self.get_object(), self.read(MetricsQuery, request.query_params)
        return Response(MetricsSerializer(metrics.read_metrics(self.actor, server, **query)).data)

    @action(detail=True, methods=["get", "put", "patch"], serializer_class=ConfigSerializer)
    def config(self, request: Request, server_id: str) -> Response:
        """Read from EC2, and written to it. The type can change only while it is stopped."""
        server = self.get_object()
        if request.method in SAFE_METHODS:
            return with_etag(control.read_config(self.actor, server))
        authorization.require(self.actor, server, "manage_config")
        require_match(request, lambda: control.read_config(self.actor, server))
        refuse_unknown(request.data, ConfigSerializer().fields)
        wanted = {k: v for k, v in self.read(ConfigSerializer).items() if k in request.data}
        return with_etag(control.configure(self.actor, server, **wanted))

    @extend_schema(
        methods=["GET"],
        parameters=[OpenApiParameter("role")],
        responses=MemberSerializer(many=True),
        filters=False,
    )
    @extend_schema(methods=["POST"], responses={201: MemberSerializer})
    @action(detail=True, methods=["get", "post"], serializer_class=NewMemberSerializer)
    def members(self, request: Request, server_id: str) -> Response:
        """List the members, by `role` if you like, or add one by `email`."""
        server = self.get_object()
        if request.method == "POST":
            added = members.create_membership(self.actor, server, **self.read(NewMemberSerializer))
            return Response(MemberSerializer(added).data, 201)
        listed = members.list_server_members(self.actor, server, request.query_params.get("role"))
        return self.page_of(listed, MemberSerializer, ["role"])

    @extend_schema(
        methods=["GET", "PUT", "PATCH"], parameters=[_USER_ID], responses=MemberSerializer
    )
    @extend_schema(methods=["DELETE"], parameters=[_USER_ID], responses={204: None})
    @action(
        detail=True,
        methods=["get", "put", "patch", "delete"],
        url_path="members/(?P<user_id>[^/]+)",
        serializer_class=RoleChangeSerializer,
    )
    def member(self, request: Request, server_id: str, user_id: str) -> Response:
        """One member: read, change their `role`, or remove."""
        server = self.get_object()
        find = functools.partial(members.find_member, self.actor, server, user_id)
        if request.method in SAFE_METHODS:
            return with_etag(MemberSerializer(find()).data)
        with if_unchanged(request, find, lambda row: MemberSerializer(row).data):
            if request.method == "DELETE":
                members.remove_membership(self.actor, server, user_id)
                return Response(status=204)
            changed = members.update_user_role(
                self.actor, server, user_id, **self.read(RoleChangeSerializer)
            )
        return with_etag(MemberSerializer(changed).data)

    def _control(self, name: str) -> Response:
        control.control(self.actor, server := self.get_object(), name)
        return self.show(server)
