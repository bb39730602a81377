from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import ValidationError
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed

from accounts.admin.naming import NamingAdmin
from common.text import counted
from iam.models import IamUser
from reviews.models import UserLink
from reviews.services import link_sheets, link_suggestions, linking
from tenants.access.requests import actor_of, find_or_404
from tenants.admin.pages import Tool, list_page
from tenants.admin.uploads import SheetUploadForm
from tenants.site import admin_url


def _link_in(ticked: str) -> dict[str, Any]:
    """A checkbox's value is a user's ID and its owner's address, which a service account lacks."""
    user, _, email = forms.CharField().clean(ticked).partition(" ")
    return {"user": forms.UUIDField().clean(user), "email": email, "is_service_account": not email}


@admin.register(UserLink)
class LinkAdmin(NamingAdmin[UserLink]):
    list_display = ["name", "account", "email", "is_service_account", "is_present"]
    list_filter = ["is_service_account"]
    list_select_related = ["user"]
    ordering = ["user__key", "id"]
    search_fields = ["email", "user__name", "reference"]
    fields = ["user", "email", "is_service_account"]
    fixed_fields = ("user",)
    named_fields = ("account",)
    account_text = "reference"
    empty_text = "None yet. Start from the suggestions, a sheet, or an IAM user's own page."

    @admin.display(description="IAM user", ordering="user__key")
    def name(self, link: UserLink) -> str:
        return link.user_name

    def account(self, link: UserLink) -> str:
        return link.account_id

    @admin.display(description="in use")
    def is_present(self, link: UserLink) -> str:
        return "Yes" if link.user_id else "Not until the user returns to the mirror"

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        """There may be too many users for a list: the link from a user's page names one."""
        actor, users = actor_of(request), kwargs["queryset"]
        if "user" in request.GET:
            named = find_or_404(actor, actor.visible(IamUser), pk=request.GET["user"])
            kwargs.update(queryset=users.filter(pk=named.pk), empty_label=None)
        return super().formfield_for_foreignkey(db_field, request, required=True, **kwargs)

    def response_add(
        self, request: HttpRequest, obj: UserLink, post_url_continue: Any = None
    ) -> HttpResponse:
        return self.done(request, f"{obj}.", admin_url(obj.user or obj))

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        tools = [
            Tool("Suggestions", admin_url(UserLink, "suggestions")),
            Tool("Upload a sheet", admin_url(UserLink, "sheet")),
        ]
        return super().list_tools(request) + (tools if self.may_write(request, None) else [])

    @list_page
    def suggestions(self, request: HttpRequest) -> HttpResponse:
        found = link_suggestions.suggest(actor_of(request))
        page = Paginator(found, linking.MOST_AT_ONCE).get_page(request.GET.get("page"))
        title = "Suggested owners"
        return self.render(request, "reviews/linking.html", title, proposals=page, page=page)

    @list_page
    def sheet(self, request: HttpRequest) -> HttpResponse:
        (actor := actor_of(request)).require_somewhere("review.write")

        def preview(**given: Any) -> HttpResponse:
            outcome = link_sheets.upload(actor, dry_run=True, **given)
            shown: dict[str, Any] = {"proposals": outcome.links, "outcome": outcome}
            return self.render(request, "reviews/linking.html", "Links in the sheet", **shown)

        return self.ask(
            request,
            "Link users from a sheet",
            None,
            button="Preview",
            intro="A sheet with the columns “user” (a name or an ARN) and “email” (the owner's "
            "address, or the words “service account”). Without an ARN or an “account” column, a "
            "name is linked in every account that has it. You see a preview first.",
            form=SheetUploadForm(request, "review.write"),
            run=preview,
        )

    @list_page
    def link_chosen(self, request: HttpRequest) -> HttpResponse:
        if request.method != "POST":
            return HttpResponseNotAllowed(["POST"])
        (actor := actor_of(request)).require_somewhere("review.write")
        if not (links := [_link_in(each) for each in request.POST.getlist("chosen")]):
            raise ValidationError("Nothing was linked, because no user was ticked.")
        made = linking.link_all(actor, links)
        return self.done(request, f"Linked {counted(len(made), 'user')}.", admin_url(UserLink))
