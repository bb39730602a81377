from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse

from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.pages import Tool, badge, list_page, posted, row_page
from tenants.models import AuthToken
from tenants.services import tokens
from tenants.site import admin_url


class TokenForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="What it is for, such as “nightly import”.")
    expires_at = forms.DateTimeField(
        label="Expires",
        required=False,
        widget=forms.DateInput(attrs={"type": "date"}),
        help_text="Leave it empty for the longest time allowed.",
    )


@admin.register(AuthToken)
class AuthTokenAdmin(ScopedAdmin[AuthToken]):
    offers = ()
    list_display = ["label", "user", "status", "issued_at", "expires_at", "last_used_at", "client"]
    list_filter = ["revoked"]
    list_select_related = ["user", "client"]
    link_filters = ("user",)
    search_fields = ["name", "user__email"]
    fields = [
        "client",
        "user",
        "label",
        "token_type",
        "status",
        "issued_at",
        "ip_address",
        "device_id",
        "expires_at",
        "last_used_at",
        "revoked_at",
        "revoked_by",
    ]
    empty_text = "No tokens yet. Create one to call the API from a script."

    @admin.display(description="name", ordering="name")
    def label(self, token: AuthToken) -> str:
        return f"{token.name or 'Unnamed'} (…{token.payload.get('ends_with', '')})"

    def status(self, token: AuthToken) -> str:
        return badge(token.state)

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        return [Tool("Create a token", admin_url(AuthToken, "issue"), "addlink")]

    def row_tools(self, request: HttpRequest, row: AuthToken) -> list[Tool]:
        actor = actor_of(request)
        offered = row.state == "active" and (actor.owns(row) or actor.can("token.write", row))
        return [Tool("Revoke", admin_url(row, "revoke"), "danger")] if offered else []

    @list_page
    def issue(self, request: HttpRequest) -> HttpResponse:
        actor = actor_of(request)

        def run(**values: Any) -> HttpResponse:
            token, secret = tokens.issue_api_token(actor, actor.person, **values)
            return self.render(
                request, "tenants/token.html", "Your new token", token, secret=secret
            )

        intro = "A token acts as you, with whatever roles you hold when it is used."
        form = TokenForm(posted(request))
        return self.ask(
            request, "Create a token", None, button="Create", run=run, intro=intro, form=form
        )

    @row_page
    def revoke(self, request: HttpRequest, token: AuthToken) -> HttpResponse:
        def run() -> str:
            tokens.revoke(actor_of(request), token)
            return "The token is revoked."

        intro = "Whatever uses this token stops working at once."
        return self.ask(
            request,
            f"Revoke {token}?",
            token,
            button="Revoke",
            run=run,
            intro=intro,
            destructive=True,
        )
