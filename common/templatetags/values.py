import json
import re
from collections import Counter
from datetime import datetime, timedelta
from typing import Any

from django import template
from django.utils import timezone
from django.utils.timesince import timeuntil

from common.text import some
from common.text.documents import document_diff

register = template.Library()
_PROPER_NAMES = {each.lower(): each for each in ("IAM", "Identity Center")}

# Comparing takes up to the square of the length.
_LONGEST_COMPARED = 20_000


@register.filter
def plain(value: Any) -> str:
    """Any JSON value, as a person would read it."""
    if value is None or value == "":
        return "—"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


@register.filter
def diff_with(before: Any, after: Any) -> str:
    """The lines that differ, if the values are JSON documents, or one is and the other is None."""
    texts = [value for value in (before, after) if value is not None]
    if all(
        isinstance(t, str) and t.lstrip()[:1] == "{" and len(t) < _LONGEST_COMPARED for t in texts
    ):
        return document_diff(before or "", after or "")
    return ""


@register.filter
def without_option_names(message: str) -> str:
    """A message names the option to pass, as "(email_column)". A page has a form for that."""
    return re.sub(
        r" \((sheet|domain|date_order|skip_[a-z_, ]+|[a-z_, ]+_column)\)", " below", message
    )


@register.filter
def cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return "—" if value is None or value == "" else value


@register.filter
def time_left(moment: datetime) -> str:
    now = timezone.now()
    return timeuntil(moment, now) if moment - now >= timedelta(minutes=1) else "under a minute"


@register.filter
def label(name: str) -> str:
    words = name.replace("_", " ")
    return _PROPER_NAMES.get(words) or words.capitalize()


@register.filter
def prefixes(names: list[str]) -> str:
    """What names such as s3:GetObject begin with, the commonest first."""
    counts = Counter(name.partition(":")[0] for name in names)
    return some([prefix for prefix, _ in counts.most_common()], 6)
