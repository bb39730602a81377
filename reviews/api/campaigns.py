from typing import Any

from django.http import StreamingHttpResponse
from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.api import FILE, FileNegotiation
from common.web.downloads import download
from reviews.models import Campaign, CampaignItem
from reviews.services import campaigns
from tenants.api.base import (
    DeletableViewSet,
    RecordSerializer,
    ScopedReadViewSet,
    ScopedRelatedField,
    post_action,
)
from tenants.models import User

_COUNT = inline_serializer("Count", {"count": serializers.IntegerField()})
_COMMANDS = inline_serializer(
    "Commands", {"commands": serializers.ListField(child=serializers.CharField())}
)


class CampaignSerializer(RecordSerializer):
    account_ids = serializers.ListField(child=serializers.CharField(), max_length=5000)
    reviewers = ScopedRelatedField(queryset=User.objects.all(), many=True, write_only=True)
    status = serializers.CharField(read_only=True)
    pending = serializers.IntegerField(read_only=True)
    keep = serializers.IntegerField(read_only=True)
    revoke = serializers.IntegerField(read_only=True)

    class Meta:
        model, fields = Campaign, "__all__"


class ItemSerializer(RecordSerializer):
    class Meta:
        model, exclude = CampaignItem, ["reference", "created_at", "updated_at"]
        ref_name = "ReviewItem"


class ItemsSerializer(serializers.Serializer):
    items = serializers.ListField(child=serializers.UUIDField(), min_length=1, max_length=10_000)


class DecisionSerializer(ItemsSerializer):
    decision = serializers.ChoiceField(["keep", "revoke"])
    comment = serializers.CharField(required=False, allow_blank=True, max_length=2000)


class AssigningSerializer(ItemsSerializer):
    reviewer = ScopedRelatedField(queryset=User.objects.all())


class CampaignViewSet(DeletableViewSet):
    """Lists the present grants of `account_ids` for `reviewers` to decide, in `review-items/`."""

    model, serializer_class = Campaign, CampaignSerializer
    search_fields = ["name"]
    ordering_fields = ["created_at", "name"]

    def get_queryset(self) -> Any:
        return campaigns.with_counts(super().get_queryset())

    def create(self, request: Request) -> Response:
        return self._show(campaigns.start(self.actor, **self.read(CampaignSerializer)), 201)

    @post_action(_COUNT, body=DecisionSerializer)
    def decide(self, request: Request, pk: str) -> Response:
        campaign = self.get_object()
        return self._on_items(campaigns.decide, campaign, self.read(DecisionSerializer))

    @post_action(_COUNT, body=AssigningSerializer)
    def assign(self, request: Request, pk: str) -> Response:
        campaign = self.writable_object()
        return self._on_items(campaigns.assign, campaign, self.read(AssigningSerializer))

    @post_action(CampaignSerializer)
    def apply(self, request: Request, pk: str) -> Response:
        """Carry out the revocations, and close the campaign."""
        return self._show(campaigns.apply(self.actor, self.get_object()))

    @extend_schema(responses=_COMMANDS)
    @action(detail=True)
    def commands(self, request: Request, pk: str) -> Response:
        """What is left to run in AWS."""
        return Response({"commands": campaigns.commands_for(self.actor, self.get_object())})

    @extend_schema(responses=FILE)
    @action(detail=True, content_negotiation_class=FileNegotiation)
    def export(self, request: Request, pk: str) -> StreamingHttpResponse:
        return download(*campaigns.export_file(self.actor, self.get_object()))

    def _show(self, campaign: Campaign, status: int = 200) -> Response:
        return self.show(self.get_queryset().get(pk=campaign.pk), status)

    def _on_items(self, service: Any, campaign: Campaign, given: dict[str, Any]) -> Response:
        ids = set(given.pop("items"))
        items = self.actor.visible(CampaignItem).filter(campaign=campaign, pk__in=ids)
        if items.count() != len(ids):
            raise serializers.ValidationError(
                {
                    "items": [
                        "Some of these grants are not in this campaign, or not yours to review."
                    ]
                }
            )
        return Response({"count": service(self.actor, campaign, items, **given)})


class ItemViewSet(ScopedReadViewSet):
    model, serializer_class = CampaignItem, ItemSerializer
    filterset_fields = ["campaign", "reviewer", "decision", "source", "account_id", "email"]
    search_fields = ["email", "grant"]
    ordering_fields = ["email", "account_id", "decided_at"]
