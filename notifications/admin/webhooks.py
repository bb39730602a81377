from typing import Any

from django import forms
from django.conf import settings
from django.contrib import admin
from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse

from notifications.admin.deliveries import state_badge
from notifications.models import Delivery, Webhook
from notifications.services import webhooks
from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.filters import either_filter
from tenants.admin.forms import RecordForm
from tenants.admin.pages import Tool, row_page
from tenants.site import admin_url


class EventsField(forms.CharField):
    """A list, shown with one item to a line."""

    widget = forms.Textarea({"rows": 4, "class": "code"})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def to_python(self, value: Any) -> Any:
        return (super().to_python(value) or "").replace(",", " ").split()


class WebhookForm(RecordForm):
    url = forms.CharField(
        label="Address",
        widget=forms.PasswordInput({"autocomplete": "new-password", "class": "vTextField"}),
        help_text="It starts with https://. It is kept as a secret, and never shown again.",
    )
    events = EventsField(
        help_text="One to a line: an action of the audit log, finding.opened or finding.closed. "
        "A * stands for any text, as in access_request.*"
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if "url" in self.fields and not self.instance._state.adding:
            self.fields["url"].required = False
            self.fields["url"].help_text = "Leave it empty to keep the present address."
        if "format" in self.fields and not settings.BASE_URL:
            self.fields["format"].help_text = "Links need BASE_URL, which is not set."


@admin.register(Webhook)
class WebhookAdmin(ScopedAdmin[Webhook]):
    form = WebhookForm
    list_display = ["label", "chosen_events", "format", "is_active", "latest_delivery", "client"]
    list_filter = ["format", either_filter("is_active", "state", yes="Active", no="Inactive")]
    list_select_related = ["client"]
    search_fields = ["name"]
    empty_text = "No webhooks yet. Add one to send events to Slack, a SIEM or your own program."

    def declared_fieldsets(self, request: HttpRequest, row: Webhook | None) -> Any:
        content = ["url", "events"] if self.may_write(request, row) else ["chosen_events"]
        return [(None, {"fields": ["client", "name", *content, "format", "is_active"]})]

    def get_readonly_fields(self, request: HttpRequest, obj: Webhook | None = None) -> list[Any]:
        return [*super().get_readonly_fields(request, obj), "chosen_events"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Webhook]:
        states = Delivery.objects.filter(webhook=OuterRef("pk")).values("state")
        return super().get_queryset(request).annotate(latest_state=Subquery(states[:1]))

    @admin.display(description="name", ordering="name")
    def label(self, webhook: Webhook) -> str:
        return str(webhook)

    @admin.display(description="events")
    def chosen_events(self, webhook: Webhook) -> str:
        return ", ".join(webhook.events)

    def latest_delivery(self, webhook: Any) -> str | None:
        return state_badge(webhook.latest_state) if webhook.latest_state else None

    def row_tools(self, request: HttpRequest, row: Webhook) -> list[Tool]:
        deliveries = Tool("Deliveries", admin_url(Delivery, webhook=row.pk))
        if not self.may_write(request, row):
            return [deliveries]
        return [
            Tool("Send a test", admin_url(row, "test")),
            deliveries,
            Tool("Replace the secret", admin_url(row, "replace_secret")),
        ]

    def response_add(
        self, request: HttpRequest, obj: Webhook, post_url_continue: str | None = None
    ) -> HttpResponse:
        return self._show_secret(request, obj)

    @row_page
    def test(self, request: HttpRequest, row: Webhook) -> HttpResponse:
        actor = actor_of(request)
        actor.require("notification.write", row)

        def run() -> HttpResponse:
            delivery = webhooks.send_test(actor, row)
            message = "The test is on its way. Reload this page for the outcome."
            return self.done(request, message, admin_url(delivery))

        intro = f"{row} gets one {webhooks.TEST_EVENT} event, signed like any other."
        return self.ask(request, "Send a test?", row, button="Send a test", run=run, intro=intro)

    @row_page
    def replace_secret(self, request: HttpRequest, row: Webhook) -> HttpResponse:
        actor = actor_of(request)
        actor.require("notification.write", row)
        return self.ask(
            request,
            "Replace the signing secret?",
            row,
            button="Replace",
            run=lambda: self._show_secret(request, webhooks.replace_secret(actor, row)),
            intro="The old one stops at once. What the receiver refuses until it has the new one "
            "is tried again.",
            destructive=True,
        )

    def _show_secret(self, request: HttpRequest, row: Webhook) -> HttpResponse:
        secret, template = webhooks.secret_of(row), "notifications/webhook_secret.html"
        return self.render(request, template, "The signing secret", row, secret=secret)
