from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.utils.html import format_html

from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.pages import badge
from tenants.models import Client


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
