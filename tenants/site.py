from typing import Any
from urllib.parse import urlencode

from django.contrib import admin
from django.db.models import Model
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import URLPattern, URLResolver, reverse

from tenants.models import Record

# The navigation: each section, with the models in it.
SECTIONS = {
    "Mappings": ["usermapping", "mappingupload"],
    "AWS": ["awsaccount", "store", "syncrun", "accountimport"],
    "Servers": ["server", "cognitomigration"],
    "People and access": ["user", "roleassignment", "role", "loginsession", "authtoken"],
    "Estate": ["project", "building", "zone", "device"],
    "Organisation": ["client", "subscription", "module", "setting", "auditlog"],
}
# Stock views that would go round allauth or round scoping.
_UNUSED = {"password_change", "password_change_done", "view_on_site", "autocomplete"}


def admin_url(target: Model | type[Model], page: str = "", **query: object) -> str:
    """A row's page or a model's list, or another of their pages."""
    args = [target.pk] if isinstance(target, Model) else []
    name = page or ("change" if args else "changelist")
    url = reverse(f"admin:{target._meta.app_label}_{target._meta.model_name}_{name}", args=args)
    return f"{url}?{urlencode(query)}" if query else url


class Site(admin.AdminSite):
    site_header = site_title = "Accountsite"
    site_url = None
    final_catch_all_view = False
    empty_value_display = "—"

    def __init__(self, name: str = "admin") -> None:
        super().__init__(name)
        # It would delete without the service's checks or an audit entry.
        self.disable_action("delete_selected")

    def register(self, model_or_iterable: Any, admin_class: Any = None, **options: Any) -> None:
        """Django and allauth register models of their own, which have no scoping rule."""
        models = [model_or_iterable] if isinstance(model_or_iterable, type) else model_or_iterable
        super().register([m for m in models if issubclass(m, Record)], admin_class, **options)

    def get_urls(self) -> list[URLPattern | URLResolver]:
        return [url for url in super().get_urls() if getattr(url, "name", "") not in _UNUSED]

    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        query = urlencode({"next": request.GET.get("next", reverse("home"))})
        return HttpResponseRedirect(f"{reverse('account_login')}?{query}")

    def logout(self, request: HttpRequest, extra_context: Any = None) -> Any:
        return HttpResponseRedirect(reverse("account_logout"))

    def app_index(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return HttpResponseRedirect(reverse("home"))

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        links = {
            model._meta.model_name: {
                "name": model_admin.menu_name,  # type: ignore[attr-defined]
                "admin_url": admin_url(model),
            }
            for model, model_admin in self._registry.items()
            if model_admin.has_module_permission(request)
        }
        sections = [
            {"name": title, "models": [links[name] for name in names if name in links]}
            for title, names in SECTIONS.items()
        ]
        return [section for section in sections if section["models"]]
