from typing import Any
from uuid import UUID

from django import template

from accounts import labels

register = template.Library()


@register.simple_tag(takes_context=True)
def account(context: Any, account_id: str, client_id: UUID | None = None, link: bool = True) -> str:
    return labels.account_label(context["request"], account_id, client_id, link)


@register.simple_tag(takes_context=True)
def with_names(context: Any, text: object, client_id: UUID | None = None, link: bool = True) -> str:
    return labels.with_names(context["request"], str(text), client_id, link)


@register.simple_tag(takes_context=True)
def shell_line(context: Any, line: str, client_id: UUID | None = None) -> str:
    return labels.names_for(context["request"]).in_comment(line, client_id)


@register.simple_tag(takes_context=True)
def store_label(context: Any, store: Any) -> str:
    """Not a link, as it usually stands in one."""
    return labels.with_names(context["request"], str(store), store.client_id, link=False)
