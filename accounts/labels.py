"""An account as a page shows it: its name, with its ID beside it."""

from typing import Any
from uuid import UUID

from django.urls import reverse
from django.utils.html import conditional_escape, format_html, format_html_join
from django.utils.safestring import SafeString

from accounts.services.names import AccountNames
from common.validators import ACCOUNT_ID
from tenants.access.requests import actor_of

_READ = "aws_account.read"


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
    if link and (actor := actor_of(request)).can_somewhere(_READ):
        url = reverse("admin:account_page", args=[account_id])
        if client_id and actor.has_several_clients:
            url += f"?client={client_id}"
        shown = format_html('<a href="{}">{}</a>', url, shown)
    if not name:
        return shown
    return format_html('{} <span class="hint account-id">{}</span>', shown, account_id)


def with_names(
    request: Any, text: str, client_id: UUID | None = None, link: bool = True
) -> SafeString:
    """A stored sentence, with a label in place of each bare ID that has a name."""
    pairs = names_for(request).split(text, client_id)
    shown = ((words, account_label(request, pk, client_id, link)) for words, pk in pairs)
    return format_html_join("", "{}{}", shown)


def offered(request: Any) -> list[tuple[str, str]]:
    """The ID and name of each account that a form may offer this reader, in order of name."""
    actor, names = actor_of(request), names_for(request)
    if actor.is_operator:
        found = names.by_id()
    else:
        clients = sorted({each.client for each in actor.grants if each.gives(_READ)})
        found = {pk: name for each in clients for pk, name in names.by_id(each).items()}
    return sorted(found.items(), key=lambda each: (each[1].casefold(), each[0]))
