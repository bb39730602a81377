from typing import Any

from django.db import transaction
from django.db.models import OuterRef, QuerySet, Subquery
from django.http import StreamingHttpResponse
from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.fields import empty
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.aws import admission
from accounts.models import AwsAccount, ExternalId, SyncRun
from accounts.services import lifecycle, regions, roles
from common.web.api import FILE, FileNegotiation
from common.web.downloads import download
from tenants.api.base import (
    JobSerializer,
    RecordSerializer,
    ScopedReadViewSet,
    ScopedRelatedField,
    ScopedViewSet,
    post_action,
)
from tenants.api.etags import if_unchanged, with_etag
from tenants.models import Client


class KeyField(serializers.CharField):
    """Written in full, and read masked."""

    def __init__(self) -> None:
        super().__init__(
            required=False,
            allow_blank=True,
            allow_null=True,
            style={"input_type": "password"},
            help_text="Leave it out to keep it. Send null to remove it.",
        )

    def get_attribute(self, instance: Any) -> Any:
        return (
            instance.mask_credentials()[str(self.field_name)]
            if isinstance(instance, AwsAccount)
            else None
        )


class MonitoringField(serializers.BooleanField):
    """A form that leaves it out changes nothing, so the browsable API shows no checkbox for it."""

    default_empty_html = empty

    def __init__(self) -> None:
        super().__init__(
            required=False,
            style={"template": "parts/nothing.html"},
            help_text="Changing it does what `enable/` or `disable/` does.",
        )


class AccountSerializer(RecordSerializer):
    is_active = MonitoringField()
    role_arn = serializers.CharField(required=False, allow_blank=True, allow_null=True)
    access_key_id = KeyField()
    secret_access_key = KeyField()
    external_id = serializers.SerializerMethodField()
    warning = serializers.SerializerMethodField(help_text="What is unsafe about the role, if any.")
    fixed_fields = ("client", "account_id")

    class Meta:
        model = AwsAccount
        exclude = ["masked_key_id", "role_admitted"]

    def get_external_id(self, account: AwsAccount) -> str:
        return getattr(account, "external_id", None) or ExternalId.of(account.client_id)

    def get_warning(self, account: AwsAccount) -> str:
        return admission.warning(account)

    @transaction.atomic
    def create(self, validated_data: dict[str, Any]) -> Any:
        is_active = validated_data.pop("is_active", None)
        return self._monitor(super().create(validated_data), is_active)

    @transaction.atomic
    def update(self, instance: Any, validated_data: dict[str, Any]) -> Any:
        is_active = validated_data.pop("is_active", None)
        if validated_data:
            instance = super().update(instance, validated_data)
        return self._monitor(instance, is_active)

    def _monitor(self, account: Any, is_active: bool | None) -> AwsAccount:
        if is_active is not None:
            lifecycle.set_monitoring(self.context["view"].actor, account, is_active)
        return account

    def to_representation(self, instance: Any) -> dict[str, Any]:
        data = super().to_representation(instance)
        return {**data, "role_arn": data["role_arn"] or None}


class SyncRunSerializer(JobSerializer):
    class Meta:
        model = SyncRun
        fields = [*JobSerializer.FIELDS, "account", "kind", "steps"]


class ClientQuery(serializers.Serializer):
    client = ScopedRelatedField(queryset=Client.objects.all(), required=False)


class RoleQuery(ClientQuery):
    server_control = serializers.BooleanField(default=False)
    stack_set = serializers.BooleanField(
        default=False, help_text="A StackSet that makes the role in every member account."
    )
    provisioning = serializers.BooleanField(
        default=False, help_text="Also allow creating and deleting Identity Center assignments."
    )
    provisioned_accounts = serializers.CharField(
        default="", allow_blank=True, help_text="Allow that only in these: IDs, with commas."
    )


class RegionsSerializer(ClientQuery):
    regions = serializers.ListField(
        child=serializers.CharField(), max_length=200, help_text="Empty for all enabled ones."
    )


_TESTED = inline_serializer(
    "Tested",
    {
        "ok": serializers.BooleanField(),
        "arn": serializers.CharField(),
        "last_sync": serializers.DateTimeField(),
        "warning": serializers.CharField(),
    },
)


class AccountViewSet(ScopedViewSet):
    """Registered AWS accounts. Give a `role_arn`, or access keys, then `deploy/`."""

    model = AwsAccount
    serializer_class = AccountSerializer
    filterset_fields = [
        "account_id",
        "region",
        "status",
        "is_active",
        "accepts_wrong_external_id",
        "owner",
    ]
    search_fields = ["account_id", "account_name", "alias"]
    ordering_fields = ["account_name", "account_id", "status", "last_sync", "created_at"]

    def get_queryset(self) -> QuerySet:
        ids = ExternalId.objects.filter(client=OuterRef("client")).values("value")
        return super().get_queryset().annotate(external_id=Subquery(ids))

    def check_object_permissions(self, request: Request, obj: Any) -> None:
        """Whoever may use `disable/` and `enable/` may PATCH `is_active`, and nothing else."""
        may_switch = request.method == "PATCH" and self.actor.can("aws_account.operate", obj)
        if not (may_switch and self._fields_written() == {"is_active"}):
            super().check_object_permissions(request, obj)

    def _fields_written(self) -> set[str]:
        fields = AccountSerializer(context=self.get_serializer_context()).get_fields()
        return {name for name in fields if name in self.request.data and not fields[name].read_only}

    @post_action(_TESTED, url_path="test-connection")
    def test_connection(self, request: Request, pk: str) -> Response:
        """Call STS. A failure is a 400 whose `detail` says what to mend."""
        account = self.get_object()
        arn = lifecycle.test_connection(self.actor, account)
        found = {"arn": arn, "last_sync": account.last_sync, "warning": admission.warning(account)}
        return Response({"ok": True, **found})

    @post_action({202: SyncRunSerializer})
    def deploy(self, request: Request, pk: str) -> Response:
        """Verify a pending or failed account and sync it for the first time."""
        return self._show_run(lifecycle.deploy(self.actor, self.get_object()))

    @post_action({202: SyncRunSerializer})
    def sync(self, request: Request, pk: str) -> Response:
        """Sync an active account. If a run is under way, that one is returned."""
        return self._show_run(lifecycle.sync(self.actor, self.get_object()))

    @post_action(AccountSerializer)
    def enable(self, request: Request, pk: str) -> Response:
        lifecycle.enable(self.actor, account := self.get_object())
        return self.show(account)

    @post_action(AccountSerializer)
    def disable(self, request: Request, pk: str) -> Response:
        lifecycle.disable(self.actor, account := self.get_object())
        return self.show(account)

    @extend_schema(parameters=[RoleQuery], responses=FILE)
    @action(detail=False, url_path="role-template", content_negotiation_class=FileNegotiation)
    def role_template(self, request: Request) -> StreamingHttpResponse:
        """A CloudFormation template for the role, holding the client's external ID."""
        query = self.read(RoleQuery, request.query_params)
        client = query.get("client") or self.actor.only_client("aws_account.write")
        options = {name: value for name, value in query.items() if name != "client"}
        return download(*roles.template_file(self.actor, client, **options))

    @extend_schema(parameters=[ClientQuery], request=RegionsSerializer, responses=RegionsSerializer)
    @action(["get", "put"], detail=False, url_path="regions", serializer_class=RegionsSerializer)
    def choose_regions(self, request: Request) -> Response:
        """The regions in which a client's servers and resource policies are read."""
        is_write = request.method == "PUT"
        code = "aws_account.write" if is_write else "aws_account.read"
        self.actor.require_somewhere(code)
        named = self.read(ClientQuery, request.query_params)
        if is_write:
            named |= self.read(ClientQuery, request.data)
        client = named.get("client") or self.actor.only_client(code)

        def show(client: Client) -> dict[str, Any]:
            return {"client": str(client.pk), "regions": regions.chosen(self.actor, client)}

        if is_write:
            with if_unchanged(request, lambda: client, show):
                given = self.read(RegionsSerializer, request.data)
                regions.choose(self.actor, client, given["regions"])
        return with_etag(show(client))

    def _show_run(self, run: SyncRun) -> Response:
        where = self.request.build_absolute_uri(f"../../../sync-runs/{run.pk}/")
        return Response(SyncRunSerializer(run).data, 202, headers={"Location": where})


class SyncRunViewSet(ScopedReadViewSet):
    """Deployments and syncs, with each step's counts, duration and error."""

    model = SyncRun
    serializer_class = SyncRunSerializer
    filterset_fields = ["account", "kind", "status"]
    search_fields = ["account__account_id", "account__account_name"]
    ordering_fields = ["created_at"]
