from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse

from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.bulk import bulk_action
from tenants.admin.filters import StatusFilter
from tenants.admin.pages import Tool, badge, list_page, posted, row_page
from tenants.models import AuthToken, LoginSession
from tenants.services import sessions, tokens
from tenants.site import admin_url


class TokenForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="What it is for, such as “nightly import”.")
    expires_at = forms.DateTimeField(
        label="Expires",
        required=False,
        widget=forms.DateInput(attrs={"type": "date"}),
        help_text="Leave it empty for the longest time allowed.",
    )


class RevocableAdmin(ScopedAdmin[Any]):
    offers = ()
    list_select_related = ["user", "client"]
    link_filters = ("user",)
    service: Callable[..., None]

    def row_tools(self, request: HttpRequest, row: Any) -> list[Tool]:
        actor = actor_of(request)
        may = actor.owns(row) or actor.can(row.access.code("write"), row)
        is_live = self.model.objects.filter(row.having_status("active"), pk=row.pk).exists()
        return [Tool("Revoke", admin_url(row, "revoke"), "danger")] if may and is_live else []

    @row_page
    def revoke(self, request: HttpRequest, row: Any) -> HttpResponse:
        def run() -> str:
            self.service(actor_of(request), row)
            return "It is revoked."

        intro = "Whatever uses it stops working at once."
        return self.ask(
            request,
            f"Revoke “{row}”?",
            row,
            button="Revoke",
            run=run,
            intro=intro,
            destructive=True,
        )


@admin.register(AuthToken)
class AuthTokenAdmin(RevocableAdmin):
    list_display = ["label", "user", "status", "issued_at", "expires_at", "last_used_at", "client"]
    list_filter = [StatusFilter, "token_type"]
    actions = [bulk_action("Revoke", tokens.revoke, permission="view")]
    service = staticmethod(tokens.revoke)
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
        if token.token_type != AuthToken.Type.API:
            return f"{token.get_token_type_display()} token"
        return f"{token.name or 'Unnamed'} (…{token.payload['ends_with']})"

    def status(self, token: AuthToken) -> str:
        return badge(token.state)

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        return [Tool("Create a token", admin_url(AuthToken, "issue"), "addlink")]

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


@admin.register(LoginSession)
class LoginSessionAdmin(RevocableAdmin):
    list_display = [
        "user",
        "shown_device",
        "ip_address",
        "state",
        "session_start",
        "mfa_verified",
        "client",
    ]
    list_filter = [StatusFilter, "mfa_verified"]
    search_fields = ["user__email", "ip_address", "location"]
    fields = [
        "client",
        "user",
        "state",
        "shown_device",
        "user_agent",
        "ip_address",
        "location",
        "session_start",
        "session_end",
        "mfa_verified",
        "sso_provider",
        "id",
    ]
    actions = [bulk_action("Revoke", sessions.revoke, permission="view")]
    service = staticmethod(sessions.revoke)

    @admin.display(description="device")
    def shown_device(self, session: LoginSession) -> str:
        return session.device

    @admin.display(description="status")
    def state(self, session: LoginSession) -> str:
        return badge(session.status)
