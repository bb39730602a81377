"""The form fields and widgets of IAM's pages."""

import json
from typing import Any

from django import forms
from django.utils.html import format_html, format_html_join

_STARTERS: dict[str, dict[str, Any]] = {
    "document": {"Action": [], "Resource": "*"},
    "assume_role_policy_document": {"Principal": {"AWS": []}, "Action": "sts:AssumeRole"},
}


def starter_policy(field: str) -> str:
    statement = {"Effect": "Allow", **_STARTERS[field]}
    return json.dumps({"Version": "2012-10-17", "Statement": [statement]}, indent=2)


class DocumentInput(forms.Textarea):
    def __init__(self) -> None:
        super().__init__({"rows": 18, "class": "code document", "spellcheck": "false"})


class Suggesting(forms.TextInput):
    """A text box that offers values."""

    def __init__(self, values: Any) -> None:
        super().__init__({"class": "vTextField wide", "autocomplete": "off"})
        self.values = values

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> Any:
        box = super().render(name, value, {**(attrs or {}), "list": f"{name}-values"}, renderer)
        options = format_html_join("", '<option value="{}">', zip(self.values))
        return format_html('{}<datalist id="{}-values">{}</datalist>', box, name, options)
