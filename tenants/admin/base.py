"""The admin class that every model uses. It scopes what is read and sends writes to `records`."""

from typing import Any, ClassVar

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.utils import flatten_fieldsets
from django.contrib.admin.views.main import SEARCH_VAR
from django.core.exceptions import ValidationError
from django.core.paginator import Paginator
from django.db import models, transaction
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils import timezone

from common.fields import JSONObjectField
from common.validators import validate_search
from tenants import hooks
from tenants.access.actor import R, Refused
from tenants.access.requests import actor_of, may_list, require_list
from tenants.admin.edits import SHOWN
from tenants.admin.filters import ClientFilter
from tenants.admin.forms import MomentInput, PersonField, RecordForm
from tenants.admin.pages import PagesAdmin, Tool
from tenants.admin.read_only import spell_id, unlink_hidden
from tenants.models import Client, User
from tenants.scope import Scope
from tenants.services import audit, records
from tenants.services.audit_wording import events_of
from tenants.site import admin_url

_CLOSED_MEANWHILE = "Nothing was saved: this was deleted or closed after you opened the page."


class ScopedAdmin(PagesAdmin[R]):
    form = RecordForm
    change_form_template = "admin/record_form.html"
    change_list_template = "admin/record_list.html"
    list_per_page = 50
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER
    view_on_site = False
    actions: Any = None
    fieldsets: ClassVar[Any] = None
    formfield_overrides = {
        models.TextField: {"widget": forms.Textarea(attrs={"rows": 3})},
        models.DateTimeField: {"form_class": forms.DateTimeField, "widget": MomentInput},
        models.DateField: {"widget": forms.DateInput({"type": "date"}, "%Y-%m-%d")},
        models.URLField: {"assume_scheme": "https"},
        JSONObjectField: {"widget": forms.Textarea(attrs={"rows": 3, "class": "code"})},
    }

    # Which of add, change and delete the stock pages offer.
    offers: tuple[str, ...] = ("add", "change", "delete")
    # Set when the row is made, and read-only from then on.
    fixed_fields: tuple[str, ...] = ("client",)
    # Filters that other pages link to, beside those in `list_filter`.
    link_filters: tuple[str, ...] = ()
    # Shown in place of an empty list.
    empty_text = ""

    def when_empty(self, request: HttpRequest) -> str:
        return self.empty_text

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        return []

    def row_tools(self, request: HttpRequest, row: R) -> list[Tool]:
        return []

    def row_context(self, request: HttpRequest, row: R) -> dict[str, Any]:
        """More for the row's page. `panels` names templates to show under its fields."""
        return {}

    def history_tool(self, request: HttpRequest, row: R) -> list[Tool]:
        offered = actor_of(request).can("audit_log.read", Scope(row.scope.client))
        return [Tool("History", admin_url(row, "history"))] if offered else []

    def listed(self, request: HttpRequest) -> models.QuerySet[R]:
        """Every row that the list would show for this request's search and filters."""
        validate_search(request.GET.get(SEARCH_VAR, ""))
        try:
            return self.get_changelist_instance(request).queryset
        except IncorrectLookupParameters:
            raise ValidationError("That filter is not valid.") from None

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[R]:
        return actor_of(request).visible(self.model)

    def has_module_permission(self, request: HttpRequest) -> bool:
        return may_list(actor_of(request), self.model)

    def has_view_permission(self, request: HttpRequest, obj: R | None = None) -> bool:
        return self.has_module_permission(request)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return "add" in self.offers and self.may_write(request, None)

    def has_change_permission(self, request: HttpRequest, obj: R | None = None) -> bool:
        return "change" in self.offers and self.may_write(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: R | None = None) -> bool:
        return "delete" in self.offers and self.may_write(request, obj)

    def may_write(self, request: HttpRequest, row: R | None) -> bool:
        actor, code = actor_of(request), self.model.access.code("write")
        return actor.can(code, row) if row else actor.can_somewhere(code)

    def lookup_allowed(self, lookup: str, value: str, request: HttpRequest | None = None) -> bool:
        """Django allows any lookup on the model's own fields, a password hash's included."""
        names = [getattr(each, "parameter_name", each) for each in self.list_filter]
        field = lookup.removesuffix("__exact").removesuffix("__isnull")
        return field in (*names, *self.link_filters, "client")

    def get_list_filter(self, request: HttpRequest) -> list[Any]:
        by_client = actor_of(request).has_several_clients and self.model.access.client
        return [*([ClientFilter] if by_client and by_client != "pk" else []), *self.list_filter]

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        several = actor_of(request).has_several_clients
        return [name for name in self.list_display if several or name != "client"]

    def get_fieldsets(self, request: HttpRequest, obj: R | None = None) -> Any:
        hidden = self._hidden_fields(request, obj)
        fieldsets = (
            (
                title,
                {**options, "fields": [name for name in options["fields"] if name not in hidden]},
            )
            for title, options in self.declared_fieldsets(request, obj)
        )
        return [fieldset for fieldset in fieldsets if fieldset[1]["fields"]]

    def declared_fieldsets(self, request: HttpRequest, row: R | None) -> Any:
        return super().get_fieldsets(request, row)

    def _hidden_fields(self, request: HttpRequest, row: R | None) -> set[str]:
        actor = actor_of(request)
        hidden = set() if actor.has_several_clients else {"client"}
        asked = getattr(getattr(request, "failure", None), "error_dict", {})
        if "confirm_dangerous" not in (*asked, *request.POST):
            hidden.add("confirm_dangerous")
        if row is None:
            return hidden | set(self.get_readonly_fields(request))
        # Hide a foreign key whose target the actor may not see, so it is neither shown nor changed.
        for field in row._meta.concrete_fields:
            parent: Any = field.related_model
            if (
                field.editable
                and parent not in (None, Client)
                and (pk := field.value_from_object(row))
            ):
                choices = actor.choices(parent, row.access.code("write"))
                if field.name not in self.fixed_fields and not choices.filter(pk=pk).exists():
                    hidden.add(field.name)
        return hidden

    def get_readonly_fields(self, request: HttpRequest, obj: R | None = None) -> list[Any]:
        return [*self.readonly_fields, *(self.fixed_fields if obj else ())]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if isinstance(db_field, models.DateTimeField):
            kwargs["help_text"] = f"In {timezone.get_current_timezone_name()}. {db_field.help_text}"
        if not db_field.is_relation:
            return super().formfield_for_dbfield(db_field, request, **kwargs)
        purpose = self.model.access.code("write")
        choices = actor_of(request).choices(db_field.related_model, purpose)
        if db_field.related_model is User:
            kwargs["form_class"] = PersonField
        return self.formfield_for_foreignkey(db_field, request, queryset=choices, **kwargs)

    def get_form(
        self, request: HttpRequest, obj: R | None = None, change: bool = False, **kwargs: Any
    ) -> type[forms.ModelForm]:
        form: Any = super().get_form(request, obj, change, **kwargs)
        shown = set(flatten_fieldsets(self.get_fieldsets(request, obj)))
        shown -= set(self.get_readonly_fields(request, obj))
        form.base_fields = {k: field for k, field in form.base_fields.items() if k in shown}
        form.actor, form.failure = actor_of(request), getattr(request, "failure", None)
        return form

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        require_list(actor_of(request), self.model)
        try:
            validate_search(request.GET.get(SEARCH_VAR, ""))
        except ValidationError as error:
            messages.error(request, error.messages[0])
            return HttpResponseRedirect(request.path)
        context = {
            "title": self.menu_name,
            "tools": self.list_tools(request),
            "empty_text": self.when_empty(request),
            "trail": self.trail(request, None)[:-1],
        }
        return super().changelist_view(request, {**context, **(extra_context or {})})

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, *args: Any, **kwargs: Any
    ) -> HttpResponse:
        """If the service says no, show the form again, with the reason and what was typed."""
        try:
            with transaction.atomic():
                if object_id and request.method == "POST":
                    row, actor = self.get_object(request, object_id), actor_of(request)
                    if self.has_change_permission(request, row):
                        # The form compares what was sent with the row, so the row must stay put.
                        records.lock(row)
                    elif SHOWN in request.POST and actor.can(row.access.code("write"), row):
                        messages.error(request, _CLOSED_MEANWHILE)
                        return HttpResponseRedirect(admin_url(row))
                return super().changeform_view(request, object_id, *args, **kwargs)
        except (ValidationError, Refused) as error:
            refused = isinstance(error, Refused)
            request.failure = ValidationError(str(error)) if refused else error  # type: ignore[attr-defined]
        response = super().changeform_view(request, object_id, *args, **kwargs)
        response.status_code = 403 if refused else 200
        return response

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        context["trail"] = self.trail(request, row := kwargs.get("obj"))
        context["show_save_and_add_another"] = not row
        if row:
            more_tools = hooks.ROW_TOOLS.get(self.model)
            more = more_tools(actor_of(request), row) if more_tools else []
            tools = more + self.row_tools(request, row) + self.history_tool(request, row)
            context.update(title=str(row), subtitle=None, tools=tools)
            context.update(self.row_context(request, row))
            unlink_hidden(actor_of(request), context["adminform"], row)
            spell_id(context["adminform"])
        return super().render_change_form(request, context, *args, **kwargs)

    def save_form(self, request: HttpRequest, form: Any, change: bool) -> R:
        if not change:
            return records.create(actor_of(request), form.instance, **form.values())
        if not form.has_changed():
            return form.instance
        return records.update(actor_of(request), form.instance, **form.values())

    def save_model(self, *args: Any, **kwargs: Any) -> None:
        """The service has saved and audited, so Django's own steps have nothing to do."""

    save_related = log_addition = log_change = save_model  # type: ignore[assignment]

    def deletion_effects(self, request: HttpRequest, row: R) -> list[str]:
        return records.deletion_effects(row)

    def can_be_deleted(self, row: R) -> bool:
        return records.can_be_deleted(row)

    def instead_of_deleting(self, request: HttpRequest, row: R) -> list[Tool]:
        return []

    def delete_view(
        self, request: HttpRequest, object_id: str, extra_context: Any = None
    ) -> HttpResponse:
        row, actor = self.get_object(request, object_id), actor_of(request)
        code = row.access.code("write")
        # No role would help with a row that is read-only, such as a mirror's.
        reason = "You cannot delete this." if actor.can(code, row) else ""
        actor.decide(self.has_delete_permission(request, row), code, row, reason)

        def run() -> HttpResponse:
            message, back = f"Deleted {row}.", self.trail(request, row)[-1].url
            records.delete(actor, row)
            return self.done(request, message, back)

        effects = self.deletion_effects(request, row)
        return self.ask(
            request,
            f"Delete {row}?",
            row,
            button="Delete" if self.can_be_deleted(row) else "",
            run=run,
            effects=effects,
            destructive=True,
            alternatives=self.instead_of_deleting(request, row),
        )

    def history_view(
        self, request: HttpRequest, object_id: str, extra_context: Any = None
    ) -> HttpResponse:
        row, actor = self.get_object(request, object_id), actor_of(request)
        actor.require("audit_log.read", Scope(row.scope.client))
        page = Paginator(audit.history(actor, row), 50).get_page(request.GET.get("page"))
        shown = {"page": page, "events": events_of(actor, page)}
        return self.render(request, "tenants/history.html", "History", row, **shown)
