from typing import Any

from django.db.models import QuerySet
from django.http import StreamingHttpResponse
from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.api import FILE, FileNegotiation, refuse_blank_filters
from common.web.downloads import download
from reviews.api.campaign_shapes import (
    AcceptingSerializer,
    AssigningSerializer,
    CampaignSerializer,
    DecisionSerializer,
    EvidenceSerializer,
    ItemSerializer,
    ItemsSerializer,
    RowSerializer,
    ScheduleSerializer,
)
from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow, Source
from reviews.services import campaigns
from tenants.api.base import (
    DeletableViewSet,
    ScopedReadViewSet,
    post_action,
)

_COUNT = inline_serializer("Count", {"count": serializers.IntegerField()})
_COMMANDS = inline_serializer(
    "Commands", {"commands": serializers.ListField(child=serializers.CharField())}
)


__all__ = [
    "AssigningSerializer",
    "CampaignSerializer",
    "CampaignViewSet",
    "DecisionSerializer",
    "ItemSerializer",
    "ItemViewSet",
    "ItemsSerializer",
    "RowViewSet",
]


class CampaignViewSet(DeletableViewSet):
    """Lists the present grants of `account_ids` for `reviewers` to decide, in `review-rows/`."""

    model, serializer_class = Campaign, CampaignSerializer
    search_fields = ["name"]
    ordering_fields = ["created_at", "name"]

    def get_queryset(self) -> Any:
        return campaigns.with_row_counts(
            campaigns.with_counts(super().get_queryset())
        ).select_related("client")

    def create(self, request: Request) -> Response:
        given = {"include_roles": True, **self.read(CampaignSerializer)}
        return self._show(campaigns.start(self.actor, **given), 201)

    @post_action(_COUNT, body=DecisionSerializer)
    def decide(self, request: Request, pk: str) -> Response:
        campaign = self.get_object()
        return self._on_chosen(
            campaign,
            self.read(DecisionSerializer),
            items=campaigns.decide,
            rows=campaigns.decide_rows,
        )

    @post_action(_COUNT, body=AssigningSerializer)
    def assign(self, request: Request, pk: str) -> Response:
        campaign = self.writable_object()
        return self._on_chosen(
            campaign,
            self.read(AssigningSerializer),
            items=campaigns.assign,
            rows=campaigns.assign_rows,
        )

    @post_action(_COUNT, body=AcceptingSerializer, url_path="accept-suggestions")
    def accept_suggestions(self, request: Request, pk: str) -> Response:
        """Decide these rows as suggested. Those that are decided, or need a look, are left."""
        campaign = self.get_object()
        return self._on_chosen(
            campaign, self.read(AcceptingSerializer), rows=campaigns.accept_suggestions
        )

    @post_action(CampaignSerializer, body=ScheduleSerializer)
    def reschedule(self, request: Request, pk: str) -> Response:
        """Move its due date, or start or stop the repetition of its series."""
        campaign = self.writable_object()
        return self._show(
            campaigns.reschedule(self.actor, campaign, **self.read(ScheduleSerializer))
        )

    @extend_schema(responses=EvidenceSerializer)
    @action(detail=True)
    def evidence(self, request: Request, pk: str) -> Response:
        """What was decided, what was not known, and what became of the revocations."""
        return Response(campaigns.summary(self.actor, self.get_object()))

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

    def _on_chosen(self, campaign: Campaign, given: dict[str, Any], **services: Any) -> Response:
        """`services` has the one for `items`, and the one for `rows`."""
        name, model, noun = (
            ("rows", CampaignRow, "rows") if "rows" in given else ("items", CampaignItem, "grants")
        )
        ids = set(given.pop(name))
        visible: QuerySet = self.actor.visible(model)
        chosen = visible.filter(campaign=campaign, pk__in=ids)
        if chosen.count() != len(ids):
            message = f"Some of these {noun} are not in this campaign, or not yours to review."
            raise serializers.ValidationError({name: [message]})
        return Response({"count": services[name](self.actor, campaign, chosen, **given)})


class _FollowedViewSet(ScopedReadViewSet):
    def list(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """With `campaign`, its confirmations are first brought up to date."""
        if request.query_params.get("campaign") and (
            first := self.filter_queryset(self.get_queryset()).first()
        ):
            campaigns.follow(first.campaign)
        return super().list(request, *args, **kwargs)


class ItemViewSet(_FollowedViewSet):
    """One for each grant. Roles are listed only with `source=role` or `row`."""

    model, serializer_class = CampaignItem, ItemSerializer
    filterset_fields = [
        "campaign",
        "reviewer",
        "decision",
        "source",
        "account_id",
        "email",
        "row",
        "confirmation",
    ]
    search_fields = ["email", "grant"]
    ordering_fields = ["email", "account_id", "decided_at"]

    def filter_queryset(self, queryset: Any) -> Any:
        # A script that revokes whatever has no known owner must not meet roles unasked.
        is_asked = self.detail or any(map(self.request.query_params.get, ("source", "row")))
        return super().filter_queryset(
            queryset if is_asked else queryset.exclude(source=Source.ROLE)
        )


class RowViewSet(_FollowedViewSet):
    """One for each person or group in an account, and each role, with what its reviewer sees."""

    model, serializer_class = CampaignRow, RowSerializer
    filterset_fields = [
        "campaign",
        "reviewer",
        "decision",
        "kind",
        "account_id",
        "email",
        "suggestion",
        "novelty",
        "use",
        "confirmation",
    ]
    search_fields = ["subject", "person_name", "account_name", "account_id"]
    ordering_fields = ["subject", "account_id", "last_used_at", "finding_count", "decided_at"]

    def get_queryset(self) -> Any:
        return super().get_queryset().prefetch_related("items")

    def filter_queryset(self, queryset: Any) -> Any:
        """A script may decide all that it gets, so an empty filter must not give every row."""
        if not self.detail and self.request.accepted_renderer.format != "api":
            refuse_blank_filters(self.request, self.filterset_fields)
        return super().filter_queryset(queryset)
