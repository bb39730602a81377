import json
from typing import Any

from django import template

register = template.Library()


@register.filter
def plain(value: Any) -> str:
    """Any JSON value, as a person would read it."""
    if value is None or value == "":
        return "—"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
