"""The admin of rows that concern an account."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin
from django.contrib.admin.utils import label_for_field, lookup_field
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.utils.html import conditional_escape, format_html
from django.utils.safestring import mark_safe
from django.utils.text import smart_split

from accounts.admin.inputs import AccountInput, AccountsInput
from accounts.labels import account_label, names_for, with_names
from common.fields import AccountIdField
from common.validators import ACCOUNT_ID
from tenants.access.actor import R
from tenants.admin.base import ScopedAdmin
from tenants.admin.pages import link
from tenants.admin.read_only import show_instead
from tenants.models import Record
from tenants.scope import id_at

_ID_FIELDS = ("account_id", "aws_account_id")


def client_of(row: Any) -> UUID | None:
    return id_at(row, row.access.client) if row else None


def _take_in_hand(request: Any, row: R) -> R:
    """A message about the row will use its client's names."""
    request.row_in_hand = row
    return row


def _client_in_hand(request: HttpRequest) -> UUID | None:
    return client_of(getattr(request, "row_in_hand", None))


class NamingAdmin(ScopedAdmin[R]):
    """Names accounts in its columns, fields, titles and messages, and searches by their names."""

    # The columns and read-only fields that show an account's ID, alone or in a sentence.
    named_fields: tuple[str, ...] = _ID_FIELDS
    # A search for a name looks at the path to a row's account ID, or at text that holds IDs.
    account_path = "account_id"
    account_text = ""

    def named(self, request: HttpRequest, text: object, row: Any = None) -> str:
        return names_for(request).in_text(str(text), client_of(row))

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        names = super().get_list_display(request)
        # A link cannot stand inside the link to the row.
        links = self.list_display_links or names[:1]
        return [
            self._shown(name, partial(self._cell, request, name not in links)) for name in names
        ]

    def get_sortable_by(self, request: HttpRequest) -> Any:
        """None is every column. Django would list them anew, and not know our functions again."""
        return self.sortable_by

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        rows, has_duplicates = queryset, False
        for word in smart_split(search_term):
            found, may_repeat = super().get_search_results(request, queryset, word)
            rows &= found | self.with_account_named(request, queryset, word.strip("\"'"))
            has_duplicates |= may_repeat
        return rows, has_duplicates

    def with_account_named(self, request: HttpRequest, rows: QuerySet, word: str) -> QuerySet:
        names, client = names_for(request), self.model.access.client or ""
        if self.account_text:
            return rows.filter(names.mentioned(word, self.account_text, client))
        if self.account_path:
            return rows.filter(names.matching(word, self.account_path, client))
        return rows.none()

    def get_object(self, request: HttpRequest, object_id: str, from_field: Any = None) -> R:
        return _take_in_hand(request, super().get_object(request, object_id, from_field))

    def save_form(self, request: HttpRequest, form: Any, change: bool) -> R:
        return _take_in_hand(request, super().save_form(request, form, change))

    def get_form(
        self, request: HttpRequest, obj: R | None = None, change: bool = False, **kwargs: Any
    ) -> type[forms.ModelForm]:
        form: Any = super().get_form(request, obj, change, **kwargs)
        if field := form.base_fields.get("account_ids"):
            # A declared field is shared by every request.
            form.base_fields["account_ids"] = field = copy.deepcopy(field)
            field.widget = AccountsInput(request)
        return form

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        field = super().formfield_for_dbfield(db_field, request, **kwargs)
        if isinstance(db_field, AccountIdField):
            field.widget = AccountInput(request, {"class": "vTextField"})
        return field

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        page = context["adminform"]
        shown = {
            name: self._shown(name, partial(self._field, request)) for name in page.readonly_fields
        }
        show_instead(page, shown)
        return self._framed(request, super().render_change_form(request, context, *args, **kwargs))

    def render(self, request: HttpRequest, *args: Any, **context: Any) -> TemplateResponse:
        return self._framed(request, super().render(request, *args, **context))

    def done(self, request: HttpRequest, message: str, url: str) -> HttpResponse:
        named = names_for(request).in_text(message, _client_in_hand(request))
        return super().done(request, named, url)

    def message_user(self, request: HttpRequest, message: Any, *args: Any, **kwargs: Any) -> None:
        """Django's messages are HTML, with the saved row in a link."""
        pairs = names_for(request).split(conditional_escape(message), _client_in_hand(request))
        label = partial(account_label, request, client_id=_client_in_hand(request), link=False)
        html = "".join(f"{words}{label(pk)}" for words, pk in pairs)
        super().message_user(request, mark_safe(html), *args, **kwargs)

    def _framed(self, request: HttpRequest, response: Any) -> Any:
        context = response.context_data
        row = context.get("original")
        for key in ("title", "intro"):
            if context.get(key):
                context[key] = self.named(request, context[key], row)
        context["original_label"] = self.named(request, row, row)
        if "effects" in context:
            context["effects"] = [self.named(request, each, row) for each in context["effects"]]
        return response

    def _shown(self, name: str, show: Callable[[Any, Any], str]) -> str | Callable:
        """Django takes a function in place of a field's name. Only that can know the reader."""
        if name not in self.named_fields:
            return name

        def shown(row: Any) -> str:
            value = lookup_field(name, row, self)[2]
            value = ", ".join(value) if isinstance(value, list) else value
            return show(value, row) if value else self.get_empty_value_display()

        shown.__name__ = name
        heading = "account" if name in _ID_FIELDS else label_for_field(name, self.model, self)
        method = getattr(self, name, None)
        order = getattr(method, "admin_order_field", None) if method else name
        return admin.display(shown, description=str(heading), ordering=order)

    def _cell(self, request: HttpRequest, may_link: bool, value: Any, row: Any) -> str:
        if isinstance(value, Record):
            return format_html('<span class="nowrap">{}</span>', self.named(request, value, row))
        if ACCOUNT_ID.fullmatch(value):
            return account_label(request, value, client_of(row), may_link)
        return self.named(request, value, row)

    def _field(self, request: HttpRequest, value: Any, row: Any) -> str:
        if isinstance(value, Record):
            return link(value, self.named(request, value, row)) or ""
        label = account_label if ACCOUNT_ID.fullmatch(value) else with_names
        return label(request, value, client_of(row))
