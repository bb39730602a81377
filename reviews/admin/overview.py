"""The shape that an account's page and a person's share: facts, figures, then sections."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from django.contrib import admin
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string

from tenants.admin.pages import Tool
from tenants.models import Record
from tenants.site import render_page

FIRST_ROWS, PAGE_SIZE = 10, 100


@dataclass
class Figure:
    label: str
    count: int
    url: str
    # If so, the count is only as many as are known.
    may_be_more: bool = False
    tone: str = ""


class Section(NamedTuple):
    anchor: str
    label: str
    html: str


@dataclass
class Overview:
    request: HttpRequest
    # This page's own address, to come back to.
    here: str
    tools: list[Tool] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)

    def add(self, anchor: str, label: str, template: str, /, **context: Any) -> None:
        html = render_to_string(template, {"here": self.here, **context}, self.request)
        self.add_panel(anchor, label, html)

    def add_panel(self, anchor: str, label: str, html: str) -> None:
        if html.strip():
            self.sections.append(Section(anchor, label, html))

    def render(self, template: str, title: str, **context: Any) -> HttpResponse:
        parts = {"tools": self.tools, "figures": self.figures, "sections": self.sections}
        return render_page(self.request, template, title, **parts, **context)


class Rows:
    """A section's first rows, or a page of them if the query has `parameter`."""

    def __init__(self, request: HttpRequest, rows: Any, anchor: str, parameter: str = "") -> None:
        self._query, self._anchor, self._parameter = request.GET, anchor, parameter or anchor
        self.is_paged = self._parameter in request.GET
        paginator = Paginator(rows, PAGE_SIZE if self.is_paged else FIRST_ROWS)
        self.page, self.count = (
            paginator.get_page(request.GET.get(self._parameter)),
            paginator.count,
        )
        self.shown: Sequence[Any] = list(self.page)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.shown)

    def __len__(self) -> int:
        return len(self.shown)

    @property
    def links(self) -> list[Tool]:
        if not self.is_paged:
            return [self._link(f"Show all {self.count:,}", 1)] if self.page.has_next() else []
        steps = {"Previous": self.page.number - 1, "Next": self.page.number + 1}
        pages = self.page.paginator.page_range
        return [self._link(label, number) for label, number in steps.items() if number in pages]

    def _link(self, label: str, number: int) -> Tool:
        query = self._query.copy()
        query[self._parameter] = str(number)
        return Tool(label, f"?{query.urlencode()}#{self._anchor}")


def admin_of(model: type[Record]) -> Any:
    """A row's form and its overview show some of the same parts, which its admin describes."""
    return admin.site.get_model_admin(model)
