from typing import Any

from django.contrib import admin
from django.core.exceptions import ValidationError
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect, StreamingHttpResponse
from django.urls import URLPattern, path
from django.utils.html import format_html

from accounts.admin.naming import NamingAdmin
from common.web.downloads import download
from reviews.admin import campaign_page, reviewing
from reviews.admin.campaign_forms import CampaignForm, ScheduleForm
from reviews.admin.campaign_items import ItemAdmin
from reviews.models import Campaign, CampaignItem
from reviews.rules import KEPT
from reviews.services import campaigns
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool, badge, posted, row_page
from tenants.site import admin_url

admin.site.register(CampaignItem, ItemAdmin)


class StatusFilter(admin.SimpleListFilter):
    title = parameter_name = "status"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(each, each.capitalize()) for each in ("open", "overdue", "applied")]

    def queryset(self, request: HttpRequest, queryset: QuerySet) -> QuerySet:
        if self.value() == "overdue":
            # Each client has its own today.
            dated = queryset.filter(applied_at=None).exclude(due_on=None).select_related("client")
            return queryset.filter(pk__in=[each.pk for each in dated if each.is_overdue])
        having = {"open": Q(applied_at=None), "applied": ~Q(applied_at=None)}
        return queryset.filter(having.get(self.value() or "", Q()))


@admin.register(Campaign)
class CampaignAdmin(NamingAdmin[Campaign]):
    offers = ("delete",)
    change_form_template = "reviews/campaign.html"
    list_display = ["name", "state", "due", "decided", "created_at", "client"]
    list_filter = [StatusFilter, "repeats"]
    list_select_related = ["client"]
    search_fields = ["name"]
    account_path = ""
    fields = ["name"]
    fixed_fields = ()
    empty_text = (
        "No campaigns yet. Start one to have reviewers keep or revoke each person's access."
    )

    class Media:
        css = {"all": ["accountsite/reviewing.css"]}

    def get_queryset(self, request: HttpRequest) -> Any:
        """A reviewer's counts cover only their own rows."""
        actor = actor_of(request)
        seen = Q(client__in=actor.clients("review.read")) | Q(rows__reviewer=actor.person)
        counts = {
            "rows_seen": Count("rows", filter=seen),
            "rows_left": Count("rows", filter=seen & Q(rows__decision="pending")),
        }
        return super().get_queryset(request).annotate(**counts).order_by("-created_at")

    def get_urls(self) -> list[URLPattern]:
        # Not a `row_page`: a reviewer whose rows were all reassigned needs more than "not found".
        view = self.admin_site.admin_view(reviewing.review_page)
        review = path("<str:object_id>/review/", view, name="reviews_campaign_review")
        return [review, *super().get_urls()]

    def has_module_permission(self, request: HttpRequest) -> bool:
        actor = actor_of(request)
        return actor.can_somewhere("review.read") or actor.visible(Campaign).exists()

    def has_view_permission(self, request: HttpRequest, obj: Campaign | None = None) -> bool:
        return True

    def can_be_deleted(self, row: Campaign) -> bool:
        return not row.applied_at

    def deletion_effects(self, request: HttpRequest, row: Campaign) -> list[str]:
        return [KEPT] if row.applied_at else super().deletion_effects(request, row)

    @admin.display(description="status")
    def state(self, campaign: Campaign) -> str:
        return badge("overdue" if campaign.is_overdue else campaign.status)

    @admin.display(ordering="due_on")
    def due(self, campaign: Campaign) -> str:
        if not campaign.due_on:
            return "No due date"
        return f"Due {campaign.due_on}" + (", repeats" if campaign.repeats else "")

    @admin.display(description="rows decided")
    def decided(self, campaign: Any) -> str:
        done, total = campaign.rows_seen - campaign.rows_left, campaign.rows_seen
        bar = format_html(
            '<progress value="{}" max="{}" aria-hidden="true"></progress>', done, total
        )
        return format_html("{}{}", bar, f"{done:,} of {total:,}")

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if self.may_write(request, None):
            return super().changelist_view(request, extra_context)
        return super().changelist_view(request, {"empty_text": "You have nothing to review."})

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        campaign = self.get_object(request, object_id)
        if request.method != "POST" and not actor_of(request).can("review.read", campaign):
            return HttpResponseRedirect(admin_url(campaign, "review"))
        return super().change_view(request, object_id, form_url, extra_context)

    def add_view(
        self, request: HttpRequest, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        (actor := actor_of(request)).require_somewhere("review.write")
        return self.ask(
            request,
            "Start a campaign",
            None,
            button="Start the campaign",
            template="reviews/campaigns/start.html",
            form=CampaignForm(actor, posted(request)),
            run=lambda **given: HttpResponseRedirect(admin_url(campaigns.start(actor, **given))),
        )

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        start = Tool("Start a campaign", admin_url(Campaign, "add"), "primary")
        return [start] if self.may_write(request, None) else []

    def row_tools(self, request: HttpRequest, row: Campaign) -> list[Tool]:
        tools = [Tool("Export the evidence", admin_url(row, "export"))]
        if self.may_write(request, row):
            if not row.applied_at:
                tools.append(Tool("Due date and repetition", admin_url(row, "schedule")))
                tools.append(Tool("Apply…", admin_url(row, "apply")))
                tools.append(Tool("Delete…", admin_url(row, "delete")))
            elif row.repeats:
                tools.append(Tool("Stop repeating…", admin_url(row, "schedule")))
        return tools

    def row_context(self, request: HttpRequest, row: Campaign) -> dict[str, Any]:
        actor_of(request).require("review.read", row)
        return campaign_page.page_context(request, row)

    @row_page
    def schedule(self, request: HttpRequest, campaign: Campaign) -> HttpResponse:
        (actor := actor_of(request)).require("review.write", campaign)
        form = ScheduleForm(campaign, posted(request))

        def run(**given: Any) -> str:
            if not form.has_changed():
                return "Nothing was changed."
            campaigns.reschedule(actor, campaign, **form.changes())
            return "The schedule is saved."

        return self.ask(
            request, "Due date and repetition", campaign, button="Save", form=form, run=run
        )

    @row_page
    def apply(self, request: HttpRequest, campaign: Campaign) -> HttpResponse:
        (actor := actor_of(request)).require("review.write", campaign)
        if campaign.applied_at:
            raise ValidationError("This campaign has been applied, and can no longer change.")
        return self.ask(
            request,
            f"Apply {campaign}?",
            campaign,
            button="Apply and close",
            intro="After this, no decision can change.",
            destructive=True,
            template="reviews/campaigns/apply.html",
            run=lambda: f"{campaigns.apply(actor, campaign)} is applied.",
            **campaign_page.preview(campaign),
        )

    @row_page
    def export(self, request: HttpRequest, campaign: Campaign) -> StreamingHttpResponse:
        return download(*campaigns.export_file(actor_of(request), campaign))
