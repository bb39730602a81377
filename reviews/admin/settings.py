from typing import Any

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed, HttpResponseRedirect
from django.urls import reverse

from reviews.models import Finding, ReviewSettings
from reviews.services import refreshing
from tenants.access.requests import actor_of, require_list
from tenants.admin.base import ScopedAdmin
from tenants.admin.pages import Tool, list_page
from tenants.services import records
from tenants.site import admin_url


@admin.register(ReviewSettings)
class SettingsAdmin(ScopedAdmin[ReviewSettings]):
    offers = ("change",)
    list_display = ["client", "identity_center_unused", "iam_users_unused", "refreshed_at"]
    fields = [
        "client",
        "identity_center_unused",
        "iam_users_unused",
        "key_age_days",
        "key_idle_days",
        "password_idle_days",
        "role_idle_days",
        "access_idle_days",
        "certificate_days",
        "provider_sheet_days",
    ]

    def trail(self, request: HttpRequest, row: Any) -> list[Tool]:
        return [Tool("Findings", admin_url(Finding))]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        require_list(actor := actor_of(request), ReviewSettings)
        refreshing.ensure_settings(actor)
        if not actor.has_several_clients:
            return HttpResponseRedirect(admin_url(actor.visible(ReviewSettings).get()))
        return super().changelist_view(request, extra_context)

    @list_page
    def no_identity_center(self, request: HttpRequest) -> HttpResponse:
        """The button in the home page's first steps."""
        if request.method != "POST":
            return HttpResponseNotAllowed(["POST"])
        actor = actor_of(request)
        actor.require_somewhere("review.write")
        client, *others = actor.clients("review.write")
        if others:
            messages.info(request, "Choose the client that does not use Identity Center.")
            return HttpResponseRedirect(admin_url(ReviewSettings))
        records.update(actor, refreshing.settings_of(client.pk), identity_center_unused=True)
        message = "Saved: you do not use Identity Center. The review settings can change that."
        return self.done(request, message, reverse("admin:index"))

    def response_change(self, request: HttpRequest, obj: ReviewSettings) -> HttpResponse:
        return self.done(request, "The settings are saved.", admin_url(Finding))
