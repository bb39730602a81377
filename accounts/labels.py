"""An account as a page shows it: its name, with its ID beside it."""

from typing import Any
from uuid import UUID

from django.urls import reverse
from django.utils.html import conditional_escape, format_html
from django.utils.safestring import SafeString, mark_safe

from accounts.services.names import BARE_ID, AccountNames, is_named_at
from common.validators import ACCOUNT_ID
from tenants.access.requests import actor_of


def names_for(request: Any) -> AccountNames:
    """Read once for a request. Takes Django's or DRF's."""
    plain = getattr(request, "_request", request)
    if not hasattr(plain, "account_names"):
        plain.account_names = AccountNames.for_reader(actor_of(request))
    return plain.account_names


def account_label(
    request: Any, account_id: str, client_id: UUID | None = None, link: bool = True
) -> SafeString:
    """It links to the account's page if the reader may open that."""
    if not ACCOUNT_ID.fullmatch(account_id or ""):
        return conditional_escape(account_id or "")
    name = names_for(request).of(account_id, client_id)
    shown = conditional_escape(name or account_id)
    if link and actor_of(request).can_somewhere("aws_account.read"):
        url = reverse("admin:account_page", args=[account_id])
        shown = format_html('<a href="{}">{}</a>', url, shown)
    if not name:
        return shown
    return format_html('{} <span class="hint account-id">{}</span>', shown, account_id)


def with_names(
    request: Any, text: str, client_id: UUID | None = None, link: bool = True
) -> SafeString:
    """A stored sentence, with a label in place of each bare ID that it does not name already."""
    parts, done = [], 0
    for match in BARE_ID.finditer(text):
        if not is_named_at(match, names_for(request).of(match[0], client_id)):
            before = text[done : match.start()]
            parts += [conditional_escape(before), account_label(request, match[0], client_id, link)]
            done = match.end()
    return mark_safe("".join([*parts, conditional_escape(text[done:])]))
