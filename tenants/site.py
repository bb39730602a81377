import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlencode

from django.contrib import admin
from django.db.models import Model
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, URLResolver, path, reverse

from tenants.access.requests import actor_of
from tenants.hooks import SECTIONS
from tenants.models import Record

V = TypeVar("V", bound=Callable[..., Any])

# Django's own admin views that would bypass allauth or our scoping.
_UNUSED = {"password_change", "password_change_done", "view_on_site", "autocomplete"}


def admin_url(target: Model | type[Model], page: str = "", **query: object) -> str:
    """A row's page or a model's list, or another of their pages."""
    args = [target.pk] if isinstance(target, Model) else []
    name = page or ("change" if args else "changelist")
    url = reverse(f"admin:{target._meta.app_label}_{target._meta.model_name}_{name}", args=args)
    return f"{url}?{urlencode(query)}" if query else url


class SitePage(NamedTuple):
    view: Callable[..., Any]
    route: str
    label: str
    permission: str


_PAGES: dict[str, SitePage] = {}


def site_page(route: str, label: str = "", permission: str = "") -> Callable[[V], V]:
    """Serve a page that belongs to no model. Its URL's name is "admin:" and the function's."""

    def register(view: V) -> V:
        @functools.wraps(view)
        def guarded(request: HttpRequest, **arguments: Any) -> Any:
            if permission:
                actor_of(request).require_somewhere(permission)
            return view(request, **arguments)

        _PAGES[view.__name__] = SitePage(guarded, route, label, permission)
        return view

    return register


def render_page(
    request: HttpRequest, template: str, title: str, **context: Any
) -> TemplateResponse:
    """A page with the admin's frame around it. Extend "admin/page.html"."""
    frame = admin.site.each_context(request)
    return TemplateResponse(request, template, {**frame, "title": title, **context})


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
        pages = [path(p.route, self.admin_view(p.view), name=name) for name, p in _PAGES.items()]
        return [
            url for url in [*pages, *super().get_urls()] if getattr(url, "name", "") not in _UNUSED
        ]

    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        query = urlencode({"next": request.GET.get("next", reverse("admin:index"))})
        return HttpResponseRedirect(f"{reverse('account_login')}?{query}")

    def logout(self, request: HttpRequest, extra_context: Any = None) -> Any:
        return HttpResponseRedirect(reverse("account_logout"))

    def app_index(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return HttpResponseRedirect(reverse("admin:index"))

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        links = {
            model._meta.model_name: {
                "name": model_admin.menu_name,  # type: ignore[attr-defined]
                "admin_url": admin_url(model),
            }
            for model, model_admin in self._registry.items()
            if model_admin.has_module_permission(request)
        }
        for name, page in _PAGES.items():
            if page.label and (
                not page.permission or actor_of(request).can_somewhere(page.permission)
            ):
                links[name] = {"name": page.label, "admin_url": reverse(f"admin:{name}")}
        sections = [
            {"name": title, "models": [links[name] for name in names if name in links]}
            for title, names in SECTIONS.items()
        ]
        return [section for section in sections if section["models"]]
