"""The list of single grants, for when one of a person's grants needs its own decision."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import ValidationError
from django.db import transaction
from django.http import HttpRequest, HttpResponse

from accounts.admin.inputs import account_filter
from accounts.admin.naming import NamingAdmin
from common.text import counted, reason_of
from reviews.models import Campaign, CampaignItem
from reviews.services import campaigns
from reviews.services.campaigns.wording import DECISIONS
from tenants.access.actor import Refused
from tenants.access.requests import actor_of
from tenants.admin.forms import PersonField
from tenants.admin.pages import Tool, badge
from tenants.models import User
from tenants.site import admin_url


class DecisionFilter(admin.ChoicesFieldListFilter):
    def choices(self, changelist: Any) -> Iterator[Any]:
        for each in super().choices(changelist):
            yield {**each, "display": str(each["display"]).replace("Pending", DECISIONS["pending"])}


class ItemAdmin(NamingAdmin[CampaignItem]):
    offers = ()
    change_list_template = "reviews/items.html"
    list_display = ["email", "account_id", "grant", "reviewer", "verdict", "comment"]
    list_display_links = ["grant"]
    list_filter = [
        ("decision", DecisionFilter),
        "source",
        "is_intended_administrator",
        account_filter(),
    ]
    list_select_related = ["reviewer", "campaign"]
    link_filters = ("campaign", "reviewer", "campaign__applied_at")
    search_fields = ["email", "grant", "reviewer__email"]
    fields = [
        "campaign",
        "email",
        "account_id",
        "grant",
        "source",
        "verdict",
        "comment",
        "decided_by",
        "decided_at",
        "outcome",
    ]
    fixed_fields = ()
    actions = ["decide"]
    empty_text = "There is nothing for you to review."

    class Media:
        css = {"all": ["accountsite/reviewing.css"]}

    @admin.display(description="decision", ordering="decision")
    def verdict(self, item: CampaignItem) -> str:
        return badge(
            item.decision if item.decision != "pending" else "", str(DECISIONS[item.decision])
        )

    def trail(self, request: HttpRequest, row: Any) -> list[Tool]:
        query = {"campaign": row.campaign_id} if row else {}
        return [
            Tool("Campaigns", admin_url(Campaign)),
            Tool(self.menu_name, admin_url(CampaignItem, **query)),
        ]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        waiting = campaigns.waiting_for(actor := actor_of(request)).values("campaign")
        context = {
            "may_assign": self.may_write(request, None),
            "waiting": actor.visible(Campaign).filter(pk__in=waiting),
        }
        return super().changelist_view(request, context)

    def decide(self, request: HttpRequest, items: Any) -> None:
        """Keeps, revokes or assigns, by the button that was pressed."""
        actor, choice = actor_of(request), request.POST.get("do", "")
        try:
            with transaction.atomic():
                chosen = actor.visible(Campaign).filter(pk__in=items.values("campaign"))
                count = sum(self._do(request, choice, campaign, items) for campaign in chosen)
        except (ValidationError, Refused) as error:
            return messages.error(request, f"Nothing was changed. {reason_of(error)}")
        done = {"keep": "Kept", "revoke": "Marked to revoke"}.get(choice, "Assigned")
        return messages.success(request, f"{done}: {counted(count, 'grant')}.")

    def _do(self, request: HttpRequest, choice: str, campaign: Campaign, items: Any) -> int:
        actor = actor_of(request)
        if choice == "assign":
            reviewer = PersonField(actor.visible(User)).clean(request.POST.get("reviewer"))
            return campaigns.assign(actor, campaign, items, reviewer)
        comment = forms.CharField(required=False, max_length=2000).clean(
            request.POST.get("comment")
        )
        return campaigns.decide(actor, campaign, items, choice, comment)
