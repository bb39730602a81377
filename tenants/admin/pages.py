"""Pages that a model's admin adds beside its list and its form."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlencode

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.views.main import ChangeList
from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed, HttpResponseRedirect
from django.http.response import HttpResponseBase
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.safestring import SafeString
from django.utils.text import capfirst

from tenants import hooks
from tenants.access.actor import Actor, R
from tenants.access.requests import actor_of, find_or_404, require_list
from tenants.models import Record
from tenants.site import admin_url, render_page

V = TypeVar("V", bound=Callable[..., HttpResponseBase])


class Tool(NamedTuple):
    """A button at the top of a page."""

    label: str
    url: str
    style: str = ""

    def returning_to(self, page: str) -> "Tool":
        """The same button, which leads back to that page once its work is done."""
        joint = "&" if "?" in self.url else "?"
        return self._replace(url=f"{self.url}{joint}{urlencode({'next': page})}")


def way_back(request: HttpRequest, otherwise: str) -> str:
    """The admin page that sent the person here, if it asked for them back."""
    page = request.GET.get("next", "")
    is_ours = page.startswith(reverse("admin:index")) and page.isprintable()
    return page if is_ours and url_has_allowed_host_and_scheme(page, None) else otherwise


def row_page(view: V) -> V:
    """Serve `name(request, row)` at <list>/<id>/name/, to those who may see the row."""
    view.route = f"<str:object_id>/{view.__name__.replace('_', '-')}/"  # type: ignore[attr-defined]
    return view


def list_page(view: V) -> V:
    """Serve `name(request)` at <list>/name/, to those who may see the list."""
    view.route = f"{view.__name__.replace('_', '-')}/"  # type: ignore[attr-defined]
    return view


def link(row: Record | None, label: object = "") -> SafeString | None:
    return format_html('<a href="{}">{}</a>', admin_url(row), label or row) if row else None


def badge(state: str, label: str = "") -> SafeString:
    return format_html('<span class="badge {}">{}</span>', state, label or state.capitalize())


def added_panel(request: HttpRequest, page: str, subject: object = None) -> str:
    """What a higher app shows on this page, if anything."""
    render = hooks.PANELS.get(page)
    return render(request, subject) if render else ""


def add_errors(form: forms.BaseForm, error: ValidationError) -> None:
    """Show a service's error beside the fields that it names, or else above the form."""
    for name, errors in error.update_error_dict({}).items():
        shown = name in form.fields and not form[name].is_hidden
        form.add_error(name if shown else NON_FIELD_ERRORS, ValidationError(errors))


def page_of(actor: Actor, row: Record) -> str:
    """The page that says everything about the row. Most rows have only their form."""
    address = hooks.ROW_PAGES.get(type(row))
    return (address(actor, row) if address else "") or admin_url(row)


class RowList(ChangeList):
    def __init__(self, request: HttpRequest, *args: Any, **kwargs: Any) -> None:
        self.actor = actor_of(request)
        super().__init__(request, *args, **kwargs)

    def url_for_result(self, result: Any) -> str:
        return page_of(self.actor, result)


class PagesAdmin(admin.ModelAdmin[R]):
    @property
    def menu_name(self) -> str:
        return str(capfirst(self.opts.verbose_name_plural))

    def trail(self, request: HttpRequest, row: R | None) -> list[Tool]:
        """The breadcrumbs above a row's page. The last one is its list."""
        return [Tool(self.menu_name, admin_url(self.model))]

    def get_changelist(self, request: HttpRequest, **kwargs: Any) -> type[ChangeList]:
        return RowList

    def response_post_save_add(self, request: HttpRequest, obj: R) -> HttpResponseRedirect:
        listed = super().response_post_save_add(request, obj)
        return HttpResponseRedirect(way_back(request, listed.url))

    def response_post_save_change(self, request: HttpRequest, obj: R) -> HttpResponseRedirect:
        back = way_back(request, "")
        if back and self.model in hooks.ROW_PAGES:
            # The change may have moved its page, as a new email address does.
            back = page_of(actor_of(request), obj)
        return HttpResponseRedirect(back or super().response_post_save_change(request, obj).url)

    def get_urls(self) -> list[URLPattern]:
        prefix = f"{self.opts.app_label}_{self.opts.model_name}"
        pages = [
            path(view.route, self.admin_site.admin_view(self._page(name)), name=f"{prefix}_{name}")
            for name in dir(type(self))
            if hasattr(view := getattr(type(self), name), "route")
        ]
        # The unnamed one only redirects from an address that Django gave up in 1.9.
        return pages + [url for url in super().get_urls() if url.name]

    def _page(self, name: str) -> Callable[..., HttpResponse]:
        view = getattr(self, name)

        @functools.wraps(view)
        def guarded(request: HttpRequest, object_id: str | None = None) -> HttpResponse:
            if object_id is None:
                require_list(actor_of(request), self.model)
            rows = [] if object_id is None else [self.get_object(request, object_id)]
            try:
                return view(request, *rows)
            except ValidationError as error:
                messages.error(request, " ".join(error.messages))
                back = way_back(request, admin_url(rows[0] if rows else self.model))
                return HttpResponseRedirect(back)

        return guarded

    def get_object(self, request: HttpRequest, object_id: str, from_field: Any = None) -> R:
        return find_or_404(actor_of(request), self.get_queryset(request), pk=object_id)

    def render(
        self, request: HttpRequest, template: str, title: str, row: R | None = None, **context: Any
    ) -> TemplateResponse:
        frame = {"opts": self.opts, "original": row, "trail": self.trail(request, row)}
        return render_page(request, template, title, **frame, **context)

    def render_part(
        self, request: HttpRequest, template: str, title: str, row: R, context: dict[str, Any]
    ) -> TemplateResponse:
        """What "parts/loaded.html" points to: bare for pages.js, or a whole page if asked."""
        if "whole" not in request.GET:
            return TemplateResponse(request, template, context)
        return self.render(request, "admin/part.html", title, row, part=template, **context)

    def ask(
        self,
        request: HttpRequest,
        title: str,
        row: R | None,
        *,
        button: str,
        run: Callable[..., HttpResponse | str],
        intro: str = "",
        effects: Iterable[str] = (),
        form: forms.BaseForm | None = None,
        destructive: bool = False,
        template: str = "admin/ask.html",
        **context: Any,
    ) -> HttpResponse:
        """Say what will happen, and do it on POST.

        `run` gets the form's values, and returns a response or a message of success.
        """
        form = form or forms.Form(posted(request))
        back = way_back(request, admin_url(row or self.model))
        if form.is_valid():
            try:
                result = run(**form.cleaned_data)
            except ValidationError as error:
                add_errors(form, error)
            else:
                return self.done(request, result, back) if isinstance(result, str) else result
        shown = {"intro": intro, "effects": effects, "button": button, "destructive": destructive}
        return self.render(request, template, title, row, form=form, back=back, **shown, **context)

    def act(
        self,
        request: HttpRequest,
        row: R,
        service: Callable[..., object],
        success: str = "",
        **options: Any,
    ) -> HttpResponse:
        """For a button that needs no confirming: call the service, and go back to the row."""
        if request.method != "POST":
            return HttpResponseNotAllowed(["POST"])
        result = service(actor_of(request), row, **options)
        if success:
            messages.success(request, success.format(result))
        return HttpResponseRedirect(way_back(request, admin_url(row)))

    def done(self, request: HttpRequest, message: str, url: str) -> HttpResponse:
        messages.success(request, message)
        return HttpResponseRedirect(way_back(request, url))


def posted(request: HttpRequest) -> Any:
    """What to bind a form to."""
    return request.POST if request.method == "POST" else None
