from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.api import refuse_unknown
from mappings.api.mappings import MappingSerializer
from mappings.models import GroupMapping
from memberships.models import Membership
from reviews.api.findings import FindingSerializer
from reviews.services import holdings, offboarding, refreshing, reinstating
from tenants.api.base import ActorView, QuestionView, ScopedRelatedField
from tenants.models import AuditLog, Client, RoleAssignment, User


class LoginSerializer(serializers.ModelSerializer):
    class Meta:
        model = User
        fields = [
            "id",
            "client",
            "first_name",
            "last_name",
            "status",
            "is_superuser",
            "mfa_enabled",
            "last_login_at",
        ]


class HeldRoleSerializer(serializers.ModelSerializer):
    role_name = serializers.CharField(source="role.name")
    scope_name = serializers.CharField()
    state = serializers.CharField()

    class Meta:
        model = RoleAssignment
        fields = [
            "id",
            "role",
            "role_name",
            "scope_type",
            "scope_id",
            "scope_name",
            "state",
            "start_at",
            "expires_at",
        ]


class HeldMembershipSerializer(serializers.ModelSerializer):
    email = serializers.CharField(source="user.email")
    server_id = serializers.CharField(source="server.server_id")
    server_name = serializers.CharField(source="server.name")
    account_id = serializers.CharField(source="server.account.account_id")

    class Meta:
        model = Membership
        fields = ["email", "server_id", "server_name", "account_id", "role"]


class KeySerializer(serializers.Serializer):
    name = serializers.CharField()
    is_active = serializers.BooleanField()
    created = serializers.DateTimeField(allow_null=True)
    last_used = serializers.DateTimeField(allow_null=True)


class GrantSerializer(serializers.Serializer):
    account_id = serializers.CharField()
    email = serializers.CharField(allow_blank=True)
    user_name = serializers.CharField()
    user = serializers.UUIDField(source="user_id")


class HeldAssignmentSerializer(GrantSerializer):
    permission_set = serializers.CharField()
    group = serializers.CharField(allow_blank=True)


class UseSerializer(serializers.Serializer):
    account_id = serializers.CharField(source="grant.account_id")
    email = serializers.CharField(source="grant.email", allow_blank=True)
    user_name = serializers.CharField(source="grant.user_name")
    level = serializers.CharField(source="grant.permission_set")
    state = serializers.CharField(help_text="used, not_used or unknown")
    last_used_at = serializers.DateTimeField(allow_null=True)
    covered_from = serializers.DateTimeField(source="covered.start", allow_null=True)
    covered_to = serializers.DateTimeField(source="covered.end", allow_null=True)
    doubt = serializers.CharField(allow_blank=True, help_text="Why a use may have been missed.")


class HeldAwsRoleSerializer(serializers.Serializer):
    account_id = serializers.CharField()
    email = serializers.CharField(allow_blank=True)
    role = serializers.CharField(source="permission_set")
    source = serializers.CharField()  # type: ignore[assignment]
    group = serializers.CharField(allow_blank=True)
    as_of = serializers.DateField(allow_null=True, help_text="The date of its sheet.")
    is_current = serializers.BooleanField(help_text="If not, it is only what was last known.")


class UnknownRolesSerializer(serializers.Serializer):
    account_id = serializers.CharField()
    roles = serializers.ListField(child=serializers.CharField())
    reason = serializers.CharField()


class HeldUserSerializer(GrantSerializer):
    arn = serializers.CharField()
    mode = serializers.CharField(source="store.mode")
    is_service_account = serializers.BooleanField()
    has_password = serializers.BooleanField(allow_null=True)
    has_mfa = serializers.BooleanField(allow_null=True)
    password_last_used = serializers.DateTimeField(allow_null=True)
    access_keys = KeySerializer(many=True, source="keys")

    def to_representation(self, instance: Any) -> dict[str, Any]:
        grant, held = instance
        return super().to_representation({**grant._asdict(), **held._asdict()})


class ActivitySerializer(serializers.ModelSerializer):
    class Meta:
        model = AuditLog
        fields = ["timestamp", "actor", "action", "entity_name", "status"]


class HeldGroupMappingSerializer(serializers.ModelSerializer):
    state = serializers.CharField()

    class Meta:
        model = GroupMapping
        fields = [
            "id",
            "client",
            "group",
            "aws_account_id",
            "level",
            "valid_from",
            "valid_to",
            "state",
        ]


class IntendedAdministratorSerializer(serializers.Serializer):
    email = serializers.CharField()
    account_id = serializers.CharField()


class HoldingsSerializer(serializers.Serializer):
    mappings = MappingSerializer(many=True)
    group_mappings = HeldGroupMappingSerializer(many=True)
    intended_administrators = IntendedAdministratorSerializer(many=True)
    memberships = HeldMembershipSerializer(many=True)
    iam_users = HeldUserSerializer(many=True)
    identity_center = HeldAssignmentSerializer(many=True, source="assignments")
    last_use = UseSerializer(many=True, source="uses_by_level")
    role_holdings = HeldAwsRoleSerializer(many=True)
    unknown_roles = UnknownRolesSerializer(many=True)
    findings = FindingSerializer(many=True)
    unknown = serializers.DictField(child=serializers.ListField(child=serializers.CharField()))
    activity = ActivitySerializer(many=True)


class PersonSerializer(HoldingsSerializer):
    email = serializers.CharField()
    user = LoginSerializer(allow_null=True)
    roles = HeldRoleSerializer(many=True)


class AccountAccessSerializer(HoldingsSerializer):
    account_id = serializers.CharField()


class OffboardingSerializer(serializers.Serializer):
    email = serializers.CharField(source="held.email")
    counts = serializers.DictField(child=serializers.IntegerField())
    effects = serializers.ListField(child=serializers.CharField())
    servers_without_admin = serializers.ListField(child=serializers.CharField())
    unknown = serializers.DictField(
        source="held.unknown",
        child=serializers.ListField(child=serializers.CharField()),
        help_text="By account, why the person may hold more than is listed.",
    )
    through_groups = serializers.ListField(
        child=serializers.CharField(), help_text="Access that is intended until they leave a group."
    )
    at_identity_provider = serializers.ListField(
        child=serializers.CharField(), help_text="Roles to remove there, or to look for."
    )
    commands = serializers.ListField(child=serializers.CharField())


class RestoredSerializer(serializers.Serializer):
    kind = serializers.CharField(help_text="login, role, membership, mapping or credentials")
    label = serializers.CharField()  # type: ignore[assignment]


class NotRestoredSerializer(RestoredSerializer):
    reason = serializers.CharField()
    can_retry = serializers.BooleanField(help_text="It stays on record for another attempt.")


class ReinstatementSerializer(serializers.Serializer):
    email = serializers.CharField()
    offboarded_at = serializers.DateTimeField()
    offboarded_by = serializers.CharField()
    restored = RestoredSerializer(many=True)
    not_restored = NotRestoredSerializer(many=True)
    revocations_withdrawn = serializers.IntegerField()


class WhereSerializer(serializers.Serializer):
    client = ScopedRelatedField(
        queryset=Client.objects.all(),
        required=False,
        allow_null=True,
        help_text="Undo the last offboarding in this client only.",
    )


class PersonView(ActorView):
    """Everything that an address holds. Anyone may ask about their own."""

    serializer_class = PersonSerializer
    filter_backends = ()

    def get(self, request: Request, email: str = "") -> Response:
        refreshing.catch_up(self.actor)
        held = holdings.of_person(self.actor, email or self.actor.person.email)
        return Response(self.get_serializer(held).data)


class AccountAccessView(QuestionView):
    """Everything that is held in an account."""

    purpose, serializer_class = "review.read", AccountAccessSerializer

    def get(self, request: Request, account_id: str) -> Response:
        refreshing.catch_up(self.actor)
        return Response(self.get_serializer(holdings.of_account(self.actor, account_id)).data)


class OffboardView(QuestionView):
    """GET says what offboarding would do, and POST does it. You run the `commands` in AWS."""

    purpose = "review.write"

    @extend_schema(responses=OffboardingSerializer)
    def get(self, request: Request, email: str) -> Response:
        return Response(OffboardingSerializer(offboarding.preview(self.actor, email)).data)

    @extend_schema(request=None, responses=OffboardingSerializer)
    def post(self, request: Request, email: str) -> Response:
        # Someone who sends dry_run must not offboard anyone.
        refuse_unknown([*request.data, *request.query_params], [])
        return Response(OffboardingSerializer(offboarding.offboard_person(self.actor, email)).data)


class ReinstateView(QuestionView):
    """GET says what undoing the last offboarding would restore, and POST does it."""

    purpose, serializer_class = "review.write", WhereSerializer

    @extend_schema(parameters=[WhereSerializer], responses=ReinstatementSerializer)
    def get(self, request: Request, email: str) -> Response:
        outcome = reinstating.preview(self.actor, email, self._client(request.query_params))
        return Response(ReinstatementSerializer(outcome).data)

    @extend_schema(responses=ReinstatementSerializer)
    def post(self, request: Request, email: str) -> Response:
        client = self._client(request.data)
        # Someone who sends dry_run must not reinstate anyone.
        refuse_unknown(request.data, ["client"])
        refuse_unknown(request.query_params, [])
        outcome = reinstating.reinstate_person(self.actor, email, client)
        return Response(ReinstatementSerializer(outcome).data)

    def _client(self, given: Any) -> Client | None:
        serializer = self.get_serializer(data=given)
        serializer.is_valid(raise_exception=True)
        return serializer.validated_data.get("client")
