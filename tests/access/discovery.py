"""Finds every route by walking the URL configuration."""

from dataclasses import dataclass

from django.contrib import admin
from django.urls import URLResolver, get_resolver, reverse

from tests.access.expectations import ADMIN, MODELS, ROUTES

_FIXED_ARGUMENTS = {
    "app_label": "tenants",
    "key": "unknown",
    "uidb36": "0" * 32,
    "provider_id": "absent",
    "email": "held@example.com",
    "account_id": "111122223333",
}


@dataclass
class Route:
    name: str
    arguments: list
    view: object

    @property
    def model(self):
        if viewset := getattr(self.view, "cls", None):
            return getattr(viewset, "model", None)
        for model in admin.site._registry:
            if self.name.startswith(f"admin:{model._meta.app_label}_{model._meta.model_name}_"):
                return model
        return None

    @property
    def is_about_a_row(self):
        return bool(self.model and self.arguments)

    @property
    def api_methods(self):
        if actions := getattr(self.view, "actions", None):
            return {method.upper() for method in actions} - {"HEAD"}
        if view := getattr(self.view, "cls", None):
            return set(view().allowed_methods) - {"HEAD", "OPTIONS"}
        return set()

    def url(self, rows):
        row = rows[self.model._meta.label] if self.is_about_a_row else None
        known = {
            **_FIXED_ARGUMENTS,
            "server_id": rows["memberships.Server"].server_id,
            "user_id": rows["tenants.User"].pk,
        }
        if self.name == "api:iam-stores-revoke":
            known["key"] = rows["iam.RootCredential"].access_key_id
        kwargs = {name: known.get(name) or row.pk for name in self.arguments}
        return reverse(self.name, kwargs=kwargs)

    def expectations(self):
        """Who is let in, by method."""
        return {**self._from_model(), **ROUTES.get(self.name, {})}

    def _from_model(self):
        if not (self.model and (who := MODELS.get(self.model._meta.label))):
            return {}
        lists = who.lists or who.read
        stock = {
            "_changelist": {"GET": lists},
            "_add": {"GET": who.add, "POST": who.add},
            "_change": {"GET": who.read, "POST": who.change},
            "_delete": {"GET": who.delete, "POST": who.delete},
            "_history": {"GET": set() if who.is_global else ADMIN},
            "-list": {"GET": lists, "POST": who.add},
            "-detail": {
                "GET": who.read,
                "PUT": who.change,
                "PATCH": who.change,
                "DELETE": who.delete,
            },
        }
        found = next((stock[end] for end in stock if self.name.endswith(end)), {})
        served = self.api_methods or found
        return {method: allowed for method, allowed in found.items() if method in served}


def routes(patterns=None, namespace="", arguments=()):
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        found = [*arguments, *pattern.pattern.regex.groupindex]
        if isinstance(pattern, URLResolver):
            prefix = f"{namespace}{pattern.namespace}:" if pattern.namespace else namespace
            yield from routes(pattern.url_patterns, prefix, found)
        else:
            yield Route(f"{namespace}{pattern.name or pattern.pattern}", found, pattern.callback)
