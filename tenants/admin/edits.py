"""Keeps a form that has been open for a while from undoing what others have saved since."""

import contextlib
import hashlib
import json
from functools import cached_property
from typing import Any
from urllib.parse import parse_qs, urlencode

from django import forms
from django.core.exceptions import ValidationError
from django.db.models import Model
from django.utils.html import format_html
from django.utils.safestring import SafeString
from django.utils.text import Truncator

SHOWN = "_shown"


class EditForm(forms.BaseForm):
    """Applies only what was edited, and refuses a field that someone else has changed too.

    The page sends back a digest of each value that it showed, followed by the boxes that were
    ticked: its template includes `shown_input`. `initial` holds the values that are stored now.
    """

    conflicts: tuple[str, ...] = ()

    def shown_input(self) -> SafeString:
        shown = {name: [self._stored_digest(name), *self._ticked(name)] for name in self._compared}
        value = urlencode(shown, doseq=True)
        return format_html('<input type="hidden" name="{}" value="{}">', SHOWN, value)

    def full_clean(self) -> None:
        if SHOWN in self.data:
            self._merge(parse_qs(self.data[SHOWN]))
        super().full_clean()
        for name in self.conflicts:
            self.add_error(name, f"Someone else changed this to {self._describe_stored(name)}.")
        if self.conflicts:
            labels = ", ".join(f"“{self[name].label}”" for name in self.conflicts)
            self.add_error(
                None,
                f"Nothing was saved: someone else changed {labels} after you opened this page. "
                "Check it below, then save again to make your change.",
            )

    @cached_property
    def changed_data(self) -> list[str]:
        return [name for name in self.fields if self._differs_from_stored(name)]

    def _differs_from_stored(self, name: str) -> bool:
        if name not in self._compared:
            return bool(self[name].data)
        return self._sent_digest(name) != self._stored_digest(name)

    def _merge(self, shown: dict[str, list[str]]) -> None:
        """Give each field that was left alone the value that is stored now."""
        data: Any = self.data.copy()  # type: ignore[attr-defined]
        for name in filter(self._differs_from_stored, self._compared):
            digest, *ticked = shown.get(name, [""])
            was_edited = self._sent_digest(name) != digest if digest else name in data
            if not was_edited:
                stored = self._stored(name)
                data.setlist(name, stored if isinstance(stored, list) else [stored])
            elif digest and digest != self._stored_digest(name):
                self.conflicts += (name,)
                if isinstance(self.fields[name], forms.MultipleChoiceField):
                    # Show their ticks with ours applied, so that saving again keeps both.
                    sent = set(data.getlist(name))
                    added, removed = sent - set(ticked), set(ticked) - sent
                    data.setlist(name, sorted(set(self._ticked(name)) - removed | added))
        self.data = data

    @property
    def _compared(self) -> list[str]:
        """A page never shows a stored password or file, so whatever is entered there is new."""
        unshown = (forms.PasswordInput, forms.FileInput)
        return [name for name, f in self.fields.items() if not isinstance(f.widget, unshown)]

    def _stored(self, name: str) -> Any:
        return self.fields[name].prepare_value(self[name].initial)

    def _ticked(self, name: str) -> list[str]:
        has_boxes = isinstance(self.fields[name], forms.MultipleChoiceField)
        return list(self._stored(name) or []) if has_boxes else []

    def _stored_digest(self, name: str) -> str:
        return _digest(self.fields[name], self._stored(name))

    def _sent_digest(self, name: str) -> str:
        return _digest(self.fields[name], self[name].data)

    def _describe_stored(self, name: str) -> str:
        field, value = self.fields[name], self._stored(name)
        if isinstance(field, forms.BooleanField):
            return "on" if value else "off"
        if value in field.empty_values:
            return "nothing"
        if isinstance(value, list):
            value = ", ".join(map(str, value))
        elif isinstance(field, forms.ModelChoiceField):
            value = _parsed(field, value)
        return f"“{Truncator(str(value)).chars(300)}”"


def _parsed(field: forms.Field, value: Any) -> Any:
    with contextlib.suppress(ValidationError):
        return field.to_python(value)
    return value


def _digest(field: forms.Field, value: Any) -> str:
    """A hash of the value. It is the same whether the value is stored, or sent back unedited."""
    value = _parsed(field, value)
    if value in field.empty_values:
        value = None
    elif isinstance(value, Model):
        value = value.pk
    elif isinstance(field, forms.MultipleChoiceField):
        value = sorted(value)
    elif isinstance(value, str):
        value = value.replace("\r\n", "\n")
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]
