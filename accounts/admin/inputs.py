"""Form fields and filters that want an account ID, and offer the known accounts by name."""

from typing import Any

from django import forms
from django.http import HttpRequest
from django.template.loader import render_to_string
from django.utils.html import format_html

from accounts.labels import names_for, offered
from tenants.admin.filters import LookupFilter, typed_filter


class AccountInput(forms.TextInput):
    def __init__(self, request: HttpRequest, attrs: Any = None) -> None:
        super().__init__({"autocomplete": "off", "placeholder": "ID, or name", **(attrs or {})})
        self.accounts = offered(request)

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        typed = super().value_from_datadict(data, files, name)
        return _id_of(typed, self.accounts) if typed else typed

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> Any:
        box = super().render(name, value, {**(attrs or {}), "list": f"{name}-accounts"}, renderer)
        chosen = dict(self.accounts).get(value)
        context = {"name": name, "accounts": self.accounts, "chosen": chosen}
        return format_html("{}{}", box, render_to_string("accounts/offered.html", context))


class AccountsInput(forms.Textarea):
    """IDs are typed, or ticked in a list of the known accounts."""

    def __init__(self, request: HttpRequest) -> None:
        super().__init__({"rows": 3})
        self.accounts = offered(request)

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        typed = super().value_from_datadict(data, files, name)
        ticked = data.getlist(f"{name}_ticked")
        return "\n".join(filter(None, [typed, *ticked])) if ticked else typed

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> Any:
        context = {
            "box": super().render(name, value, attrs, renderer),
            "name": name,
            "chosen": [each for each in self.accounts if each[0] in (value or "")],
            "others": [each for each in self.accounts if each[0] not in (value or "")],
        }
        return render_to_string("accounts/ticks.html", context)


def offer_accounts(request: HttpRequest, form: forms.BaseForm) -> None:
    """Name the accounts in a question's `store` and `resource_account`."""
    names, store = names_for(request), form.fields["store"]
    store.label_from_instance = lambda row: names.in_text(str(row), row.client_id)  # type: ignore[attr-defined]
    field = form.fields["resource_account"]
    field.widget = AccountInput(request, field.widget.attrs)


def account_filter(name: str = "account_id", lookup: str = "") -> type[LookupFilter]:
    class AccountFilter(typed_filter("account", name, lookup)):  # type: ignore[misc]
        template = "accounts/filter.html"

        def __init__(self, request: HttpRequest, *args: Any) -> None:
            self.input = AccountInput(request, {"aria-label": "Filter by account"})
            super().__init__(request, *args)

        def value(self) -> str:
            return _id_of(super().value() or "", self.input.accounts)

        def box(self) -> str:
            return self.input.render(name, self.value())

    return AccountFilter


def _id_of(typed: str, accounts: list[tuple[str, str]]) -> str:
    """The ID of the one account with this name, or else what was typed."""
    if typed.strip().isdigit():
        return typed
    ids = [pk for pk, name in accounts if name.casefold() == typed.strip().casefold()]
    return ids[0] if len(ids) == 1 else typed
