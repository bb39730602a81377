from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html

from common.text import counted
from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.pages import Tool, badge, posted
from tenants.models import Client, ReservedDomain
from tenants.services import domains, purging
from tenants.site import admin_url


class PurgeForm(forms.Form):
    name = forms.CharField(
        label="Type the client's name to confirm",
        widget=forms.TextInput({"autocomplete": "off"}),
    )


@admin.register(Client)
class ClientAdmin(ScopedAdmin[Client]):
    list_display = ["name", "state", "require_mfa", "primary_contact_email", "timezone"]
    list_filter = ["status"]
    search_fields = ["name", "primary_contact_name", "primary_contact_email"]
    fixed_fields = ()
    readonly_fields = ["logo", "id", "created_at", "updated_at"]
    fieldsets = [
        (None, {"fields": ["name", "status", "require_mfa", "timezone", "logo_url", "logo"]}),
        (
            "Contact",
            {
                "fields": [
                    "primary_contact_name",
                    "primary_contact_email",
                    "billing_email",
                    "phone",
                    "address",
                ]
            },
        ),
        ("Record", {"fields": ["id", "created_at", "updated_at"]}),
    ]

    @admin.display(description="status", ordering="status")
    def state(self, client: Client) -> str:
        return badge(client.status)

    def logo(self, client: Client) -> str:
        image = format_html('<img class="logo" src="{}" alt="">', client.logo_url)
        return image if client.logo_url else self.get_empty_value_display()

    def get_readonly_fields(self, request: HttpRequest, obj: Client | None = None) -> list[Any]:
        return [*self.readonly_fields, *([] if actor_of(request).is_operator else ["status"])]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return actor_of(request).is_operator

    def has_delete_permission(self, request: HttpRequest, obj: Client | None = None) -> bool:
        return actor_of(request).is_operator

    def row_tools(self, request: HttpRequest, row: Client) -> list[Tool]:
        tool = Tool("Reserved domains", admin_url(ReservedDomain, client=row.pk))
        return [tool] if actor_of(request).can("user.read", row) else []

    def delete_view(
        self, request: HttpRequest, object_id: str, extra_context: Any = None
    ) -> HttpResponse:
        client, actor = self.get_object(request, object_id), actor_of(request)
        purging.require_may_purge(actor, client)
        if not (contents := purging.contents(client)):
            return super().delete_view(request, object_id, extra_context)

        def run(name: str) -> HttpResponse:
            purging.purge(actor, client, name)
            message = f"Deleted {client} and all its data. Its audit entries are kept."
            return self.done(request, message, admin_url(Client))

        plan = purging.preview(actor, client)
        return self.ask(
            request,
            f"Delete {client} with all its data?",
            client,
            button="Delete everything",
            run=run,
            form=PurgeForm(posted(request)),
            destructive=True,
            template="tenants/purge.html",
            plan=plan,
            contents=contents,
        )


@admin.register(ReservedDomain)
class ReservedDomainAdmin(ScopedAdmin[ReservedDomain]):
    list_display = ["domain", "client", "created_at"]
    list_select_related = ["client"]
    search_fields = ["domain"]
    readonly_fields = ["created_by", "created_at"]
    fields = ["client", "domain", *readonly_fields]
    empty_text = (
        "No domains are reserved. An operator reserves a client's email domains, "
        "so that no other client can add people there or learn who exists."
    )

    def may_write(self, request: HttpRequest, row: ReservedDomain | None) -> bool:
        return actor_of(request).is_operator

    def row_context(self, request: HttpRequest, row: ReservedDomain) -> dict[str, Any]:
        if (people := domains.people_elsewhere(actor_of(request), row)) is None:
            return {}
        return {
            "panels": ["tenants/people_elsewhere.html"],
            "people": people.select_related("client"),
        }

    def save_form(self, request: HttpRequest, form: Any, change: bool) -> ReservedDomain:
        reserved = super().save_form(request, form, change)
        if people := domains.people_elsewhere(actor_of(request), reserved):
            warning = format_html(
                'Other clients already have <a href="{}">{} at {}</a>. They keep working.',
                admin_url(reserved),
                counted(len(people), "person", "people"),
                reserved,
            )
            messages.warning(request, warning)
        return reserved

    def deletion_effects(self, request: HttpRequest, row: ReservedDomain) -> list[str]:
        return [f"Any client can then add people at {row}, and so learn who exists there."]
