"""The admin of anything in a store. It is reached from the store's page, or from its parent's."""

from typing import Any, ClassVar, NamedTuple

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.cache import add_never_cache_headers
from django.utils.html import format_html

from accounts.labels import names_for
from common.text import counted
from common.text.documents import formatted
from iam.admin.inputs import DocumentInput, Suggesting, starter_policy
from iam.admin.navigation import InIam, StoreFilter
from iam.evaluator import grammar
from iam.models import Item, ManagedPolicy, Store
from iam.models.stores import PARTS
from iam.rules.base import ItemRules
from iam.services import aws_policies
from iam.services.native import require_native
from iam.sync.differences import DOCUMENTS
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool
from tenants.services import records
from tenants.site import admin_url

_CLIENT = "store__client"


class Panel(NamedTuple):
    """A table of what is attached to a row. Each line is its cells, then its actions."""

    title: str
    headings: list[str]
    lines: list[Any]
    tools: list[Tool]
    # Why there may be more than is shown.
    unknown: str = ""


class ItemAdmin(InIam):
    list_filter: ClassVar[Any] = [StoreFilter]
    list_select_related: ClassVar[Any] = ["store"]
    empty_text = "There are none yet."
    # Asked for when the row is made, and not shown afterwards.
    asked_once: tuple[str, ...] = ()

    def with_account_named(self, request: HttpRequest, rows: QuerySet, word: str) -> QuerySet:
        """An ARN holds its account's ID. In a list of one store, the name would match every row."""
        if "arn" in self.search_fields and not request.GET.get("store"):
            return rows.filter(names_for(request).matching(word, "store__account_id", _CLIENT))
        return super().with_account_named(request, rows, word)

    def panels(self, request: HttpRequest, row: Any) -> list[Panel]:
        return []

    def panel(
        self,
        request: HttpRequest,
        row: Any,
        title: str,
        headings: list[str],
        lines: Any,
        add: Tool,
        part: str = "",
    ) -> Panel:
        """A table for the row's page. Its buttons are left out for someone who may not write."""
        may = self.may_write(request, row)
        shown = [(cells, actions if may else []) for cells, actions in lines]
        why = row.store.why_unknown(part) if part in PARTS else ""
        return Panel(title, headings, shown, [add] if may else [], why)

    def row_context(self, request: HttpRequest, row: Any) -> dict[str, Any]:
        return {"panels": ["iam/panels.html"], "tables": self.panels(request, row)}

    def parent_of(self, request: HttpRequest, row: Any) -> Any:
        """What the row belongs to or, when adding, what the link named."""
        if row:
            return getattr(row, row.parent)
        for field in self.opts.concrete_fields:
            if field.is_relation and (
                found := self.named_in_query(request, field.name, field.related_model)
            ):
                return found
        return None

    def store_of(self, request: HttpRequest, row: Any) -> Store | None:
        parent = self.parent_of(request, row)
        return parent.store if isinstance(parent, Item) else parent

    def trail(self, request: HttpRequest, row: Any) -> list[Tool]:
        trail, parent = super().trail(request, row), self.parent_of(request, row)
        if isinstance(parent, Item) and self.model.parent != "store":
            trail[-1] = Tool(str(parent), admin_url(parent))
        return trail

    def may_write(self, request: HttpRequest, row: Any) -> bool:
        store = self.store_of(request, row)
        if row and (store is None or getattr(getattr(row, "policy", row), "is_aws_managed", False)):
            return False
        return super().may_write(request, row) and (store is None or store.is_native)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return bool(self.model.mutable) and super().has_change_permission(request, obj)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        fields = self.opts.concrete_fields
        fixed = [f.name for f in fields if not f.editable or (obj and f.name not in obj.mutable)]
        return [*self.readonly_fields, *fixed, "shown_document", "shown_trust", "shown_tags"]

    def declared_fieldsets(self, request: HttpRequest, row: Any) -> Any:
        names: list[Any] = [
            name for name in self.fields or () if not (row and name in self.asked_once)
        ]
        if row and not self.has_change_permission(request, row):
            shown = {
                "tags": "shown_tags",
                "document": "shown_document",
                "assume_role_policy_document": "shown_trust",
                "max_session_duration": "longest_session",
            }
            names = [
                shown.get(name, name) for name in names if name not in self.form.declared_fields
            ]
        if row:
            fixed = (
                self.get_readonly_fields(request, row)
                if self.has_change_permission(request, row)
                else names
            )
            names = [name for name in names if name not in fixed or getattr(row, name, True)]
        return [(None, {"fields": names})]

    def render_change_form(
        self, request: HttpRequest, context: Any, *args: Any, **kwargs: Any
    ) -> HttpResponse:
        # Saving stays on the page, or goes back to the parent's.
        context["show_save_and_continue"] = False
        if not kwargs.get("obj") and not self.store_of(request, None):
            context["leads"] = ["iam/native_only.html"]
        return super().render_change_form(request, context, *args, **kwargs)

    @admin.display(description="policy")
    def shown_document(self, row: Any) -> str:
        text = "".join(getattr(row, name, "") for name in DOCUMENTS)
        return format_html(
            '<pre class="policy" tabindex="0">{}</pre>', formatted(text) or "Not known."
        )

    @admin.display(description="trust policy")
    def shown_trust(self, row: Any) -> str:
        return self.shown_document(row)

    @admin.display(description="tags")
    def shown_tags(self, row: Any) -> str:
        return ", ".join(f"{key}={value}" for key, value in row.tags.items()) or "—"

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        field = super().formfield_for_dbfield(db_field, request, **kwargs)
        if db_field.name in DOCUMENTS:
            field.widget = DocumentInput()
            field.initial = starter_policy(db_field.name)
        return field

    def get_form(
        self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any
    ) -> Any:
        form = super().get_form(request, obj, change, **kwargs)
        store = self.store_of(request, obj)
        for name, field in form.base_fields.items():
            if isinstance(field, forms.ModelChoiceField):
                field.queryset = self._choices(request, name, field.queryset, store)
                field.label_from_instance = lambda obj: self.named(request, obj, obj)  # type: ignore[method-assign]
                field.empty_label = None if name in request.GET else field.empty_label
            elif name in ("policy_arn", "permission_boundary") and store:
                aws_policies.load_packaged()
                arns = ManagedPolicy.objects.usable_in(store).order_by("-store_id", "key")
                field.widget = Suggesting(arns.values_list("arn", flat=True))
        if obj:
            for name in set(DOCUMENTS) & form.base_fields.keys():
                setattr(obj, name, formatted(getattr(obj, name)))
        return form

    def _choices(self, request: HttpRequest, name: str, rows: Any, store: Store | None) -> QuerySet:
        if named := self.named_in_query(request, name, rows.model):
            return rows.filter(pk=named.pk)
        if rows.model is Store:
            return rows.filter(mode=Store.Mode.NATIVE)
        return rows.filter(store=store) if store else rows.filter(store__mode=Store.Mode.NATIVE)

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        """The list's Add button passes on its filter."""
        initial = super().get_changeform_initial_data(request)
        return {
            "store": request.GET.get("_changelist_filters", "").removeprefix("store="),
            **initial,
        }

    def save_form(self, request: HttpRequest, form: Any, change: bool) -> Any:
        row = super().save_form(request, form, change)
        for name in form.values().keys() & DOCUMENTS:
            for warning in grammar.warnings(getattr(row, name)):
                messages.warning(request, warning)
        return row

    def response_add(
        self, request: HttpRequest, obj: Any, post_url_continue: Any = None
    ) -> HttpResponse:
        if obj.shown_once:
            return self.show_once(request, obj)
        if "_addanother" in request.POST:
            return self.done(request, f"Added {obj}.", request.get_full_path())
        back = obj if obj.parent == "store" else self.parent_of(request, None) or obj
        return self.done(request, f"Added {obj}.", admin_url(back))

    def response_change(self, request: HttpRequest, obj: Any) -> HttpResponse:
        return self.done(request, f"Saved {obj}.", _page_of(obj))

    def show_once(self, request: HttpRequest, row: Any) -> HttpResponse:
        back = _page_of(row)
        response = self.render(request, "iam/shown_once.html", "Copy this now", row, back=back)
        add_never_cache_headers(response)
        return response

    def obstacles(self, row: Any) -> list[str]:
        rules = records.rules_of(row)
        return rules.obstacles(row) if isinstance(rules, ItemRules) else []

    def can_be_deleted(self, row: Any) -> bool:
        return not self.obstacles(row)

    def deletion_effects(self, request: HttpRequest, row: Any) -> list[str]:
        if obstacles := self.obstacles(row):
            return [f"It cannot be deleted until you {', '.join(obstacles)}."]
        return super().deletion_effects(request, row)

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if store := self.store_of(request, None):
            require_native(actor_of(request), store)
        return super().add_view(request, *args, **kwargs)


def _page_of(row: Item) -> str:
    """Its own page or, if it belongs to another row, that one's."""
    return admin_url(row if row.parent == "store" else getattr(row, row.parent))


def removal(row: Item, label: str = "Delete") -> list[Tool]:
    return [Tool(label, admin_url(row, "delete"))]


def duration_in_words(seconds: int | None) -> str:
    if not seconds:
        return "Not known"
    parts = {"hour": seconds // 3600, "minute": seconds // 60 % 60, "second": seconds % 60}
    return " ".join(counted(count, unit) for unit, count in parts.items() if count)
