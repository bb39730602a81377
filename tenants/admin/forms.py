from typing import Any
from uuid import UUID

from django import forms
from django.contrib.admin.widgets import AdminEmailInputWidget
from django.core.exceptions import ValidationError

from common.validators import lower
from tenants.access.actor import Actor
from tenants.access.targets import targets
from tenants.admin.edits import EditForm
from tenants.admin.pages import add_errors


class RecordForm(EditForm, forms.ModelForm):
    """Only parses the input. The service validates it, and its error is passed in as `failure`."""

    actor: Actor
    failure: ValidationError | None = None

    def _post_clean(self) -> None:
        if self.failure:
            add_errors(self, self.failure)
        if self.errors:
            # A secret is never sent back, so saving again would quietly go without it.
            for name, field in self.fields.items():
                is_secret = isinstance(field.widget, forms.PasswordInput)
                if is_secret and self.data.get(name) and name not in self.errors:
                    self.add_error(name, "This was not saved. Enter it again.")

    def values(self) -> dict[str, Any]:
        """What to give the service: on an edit, only what the user changed."""
        adding = self.instance._state.adding
        return {k: v for k, v in self.cleaned_data.items() if adding or k in self.changed_data}


class DangerousForm(RecordForm):
    """Adds a checkbox to confirm dangerous permissions, once the service has asked for that."""

    confirm_dangerous = forms.BooleanField(label="Yes, grant these permissions", required=False)

    def values(self) -> dict[str, Any]:
        return {**super().values(), "confirm_dangerous": "confirm_dangerous" in self.data}


class ScopedForm(RecordForm):
    """Picks `scope_type` and `scope_id` from one list."""

    on = forms.ChoiceField()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        row = self.instance
        if "on" in self.fields:
            types = [kind for kind, _ in row._meta.get_field("scope_type").choices]
            self.fields["on"] = scope_field(self.actor, row.access.code("write"), types)
        if not row._state.adding:
            self.initial["on"] = f"{row.scope_type}:{row.scope_id}"

    def values(self) -> dict[str, Any]:
        values = super().values()
        if scope := values.pop("on", None):
            values["scope_type"], values["scope_id"] = parse_scope(scope)
        return values


def scope_field(actor: Actor, code: str, scope_types: list[str]) -> forms.ChoiceField:
    choices = [
        (f"{row.type_name()}:{row.pk}", _scope_label(actor, row))
        for row in targets(actor, code, scope_types)
    ]
    return forms.ChoiceField(label="On", choices=choices)


def parse_scope(choice: str) -> tuple[str, UUID]:
    kind, _, pk = choice.partition(":")
    return kind, UUID(pk)


def _scope_label(actor: Actor, row: Any) -> str:
    label = f"{row.type_name().capitalize()}: {row}"
    if (project := getattr(row, "project", None)) and actor.can("project.read", project):
        return f"{label} ({project})"
    client = getattr(row, "client", None)
    return f"{label} ({client})" if client and actor.has_several_clients else label


class PersonField(forms.ModelChoiceField):
    """A person by email address: there may be too many for a list."""

    widget = AdminEmailInputWidget
    default_error_messages = {"invalid_choice": "Nobody that you manage has this email address."}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        help_text = f"{kwargs.get('help_text', '')} Give their email address.".strip()
        options = {"to_field_name": "email", "help_text": help_text}
        super().__init__(*args, **{**kwargs, **options})

    def prepare_value(self, value: Any) -> Any:
        if isinstance(value, UUID) and self.queryset is not None:
            value = self.queryset.filter(pk=value).first()
        return super().prepare_value(value)

    def to_python(self, value: Any) -> Any:
        return super().to_python(lower(value or ""))


class MomentInput(forms.DateTimeInput):
    def __init__(self) -> None:
        super().__init__({"type": "datetime-local", "step": 1}, "%Y-%m-%dT%H:%M:%S")
