"""IAM's pages have no place in the menu. Their filter and breadcrumbs lead to a store."""

from typing import Any

from django.core.exceptions import ValidationError
from django.http import HttpRequest

from accounts.admin.naming import NamingAdmin
from accounts.labels import names_for
from iam.models import Store
from tenants.access.requests import actor_of
from tenants.admin.filters import LookupFilter
from tenants.admin.pages import Tool
from tenants.site import admin_url


class StoreFilter(LookupFilter):
    title = parameter_name = lookup = "store"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[Any, str]]:
        names, stores = names_for(request), actor_of(request).visible(Store)
        named = [(store.pk, names.in_text(str(store), store.client_id)) for store in stores]
        return sorted(named, key=lambda each: each[1].casefold())


class InIam(NamingAdmin[Any]):
    fixed_fields: tuple[str, ...] = ()
    named_fields: tuple[str, ...] = ("store", "account_id")
    account_path = ""

    def trail(self, request: HttpRequest, row: Any) -> list[Tool]:
        top = Tool("IAM", admin_url(Store))
        if not (store := self.store_of(request, row)):
            return [top, *super().trail(request, row)]
        listed = Tool(self.menu_name, admin_url(self.model, store=store.pk))
        return [top, Tool(self.named(request, store, store), admin_url(store)), listed]

    def store_of(self, request: HttpRequest, row: Any) -> Store | None:
        if row:
            return getattr(row, "store", None)
        return self.named_in_query(request, "store", Store)

    def named_in_query(self, request: HttpRequest, name: str, model: Any) -> Any:
        try:
            return actor_of(request).visible(model).filter(pk=request.GET[name]).first()
        except (KeyError, ValidationError):
            return None
