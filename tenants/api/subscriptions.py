from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from tenants.api.base import RecordSerializer, ScopedRelatedField, ScopedViewSet
from tenants.api.filters import ScopedFilterSet, StatusFilter
from tenants.api.scopes import ScopeQuery, target_of
from tenants.models import Module, Subscription
from tenants.services import subscriptions


class ModuleSerializer(RecordSerializer):
    class Meta:
        model = Module
        fields = "__all__"


class ModuleViewSet(ScopedViewSet):
    """What can be subscribed to. Only an operator changes it."""

    model = Module
    serializer_class = ModuleSerializer
    filterset_fields = ordering_fields = ["name"]
    search_fields = ["name", "description"]


class SubscriptionSerializer(RecordSerializer):
    status = serializers.ChoiceField(
        Subscription.STATUSES, required=False, help_text="Follows the dates and `is_trial`."
    )

    class Meta:
        model = Subscription
        exclude = ["project", "building"]


class SubscriptionFilters(ScopedFilterSet):
    status = StatusFilter(Subscription)

    class Meta:
        model = Subscription
        fields = ["module", "scope_type", "scope_id", "tier", "auto_renew"]


class EntitlementQuery(ScopeQuery):
    scope_type = serializers.ChoiceField(["project", "building"])
    scope_id = serializers.UUIDField()
    module = ScopedRelatedField(queryset=Module.objects.all())


class EntitlementSerializer(serializers.Serializer):
    entitled = serializers.BooleanField()
    tier = serializers.CharField(allow_null=True)
    usage_quota = serializers.DictField()
    usage = serializers.DictField(
        child=serializers.IntegerField(),
        help_text="The buildings, zones and devices that count against the quota.",
    )
    over_quota = serializers.ListField(
        child=serializers.CharField(), help_text="The names whose use is above their limit."
    )
    subscription = SubscriptionSerializer(allow_null=True)


class SubscriptionViewSet(ScopedViewSet):
    """Which projects and buildings have which modules."""

    model = Subscription
    serializer_class = SubscriptionSerializer
    filterset_class = SubscriptionFilters
    search_fields = ["module__name"]
    ordering_fields = ["start_date", "end_date", "created_at"]

    @extend_schema(parameters=[EntitlementQuery], responses=EntitlementSerializer)
    @action(detail=False)
    def entitlement(self, request: Request) -> Response:
        """Whether `scope_type` and `scope_id` have `module` now, with what quota and what use."""
        query = self.read(EntitlementQuery, request.query_params)
        target = target_of(self.actor, query, "subscription.read")
        found = subscriptions.entitlement(self.actor, query["module"], target)
        uses = subscriptions.usage(found) if found else []
        answer = {
            "entitled": found is not None,
            "tier": found and found.tier,
            "usage_quota": found.usage_quota if found else {},
            "usage": {use.name: use.used for use in uses if use.used is not None},
            "over_quota": [use.name for use in uses if use.is_over],
            "subscription": found,
        }
        return Response(EntitlementSerializer(answer).data)
