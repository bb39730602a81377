"""A person's requests, offers and messages, for the home page, My access and the person page."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any
from uuid import UUID

from django.db.models import Q
from django.http import HttpRequest
from django.template.loader import render_to_string
from django.utils import timezone

from accounts.labels import names_for
from accounts.services.names import AccountNames
from accountsite.home import ending, waiting
from approvals.models import AccessRequest
from approvals.services import deciding, eligibility
from notifications.services import inbox
from tenants.access.requests import actor_of
from tenants.models.base import SOON
from tenants.site import admin_url

_MOST = 10
_OPEN = ("pending", "approved", "active", "ending")


def own(request: HttpRequest, subject: object = None, says_if_nothing: bool = True) -> str:
    """What waits for the signed-in person, what they are about to lose, and what they asked for."""
    actor = actor_of(request)
    person = actor.person
    recent = Q(state__in=_OPEN) | Q(updated_at__gte=timezone.now() - SOON)
    asked = list(AccessRequest.objects.filter(recent, requester=person))
    asked.sort(key=lambda each: each.state not in _OPEN)
    names = names_for(request)
    undecided = _batches(deciding.waiting_for(actor), names)
    context = {
        "says_if_nothing": says_if_nothing,
        "tasks": waiting.tasks(actor),
        "inbox": inbox.unread(actor),
        "waiting": undecided[:_MOST],
        "waiting_count": len(undecided),
        "ending": _with_requests(ending.of(person), asked, names, person.client_id),
        "ending_roles": actor.own_assignments().filter(expires_at__lte=timezone.now() + SOON),
        "asked": [(each, _account_of(each, names)) for each in asked[:_MOST]],
        "asked_url": admin_url(AccessRequest, whose="mine"),
    }
    return render_to_string("home/own.html", context, request)


def offers(request: HttpRequest, subject: object = None) -> str:
    actor = actor_of(request)
    found = eligibility.offers(actor)
    names, client_id = names_for(request), actor.person.client_id
    context = {
        "offers": [
            (each, [names.label(account, client_id) for account in each.account_ids])
            for each in found.offers
        ],
        "offers_unknown": found.unknown,
    }
    return render_to_string("home/offers.html", context, request)


def requests_of(request: HttpRequest, email: str) -> str:
    actor = actor_of(request)
    rows = actor.visible(AccessRequest).filter(email=email)[:_MOST]
    context = {
        "heading": "Requests",
        "asked": [(each, _account_of(each, names_for(request))) for each in rows],
        "asked_url": admin_url(AccessRequest, email=email),
    }
    return render_to_string("home/requests.html", context, request)


PANELS: dict[str, Callable[[HttpRequest, Any], str]] = {
    "own": own,
    "offers": offers,
    "requests": requests_of,
}


def _account_of(asked: AccessRequest, names: AccountNames) -> str:
    return names.label(asked.account_id, asked.client_id)


def _batches(rows: Iterable[AccessRequest], names: AccountNames) -> list[tuple[Any, list[str]]]:
    """Requests that were made together are decided together: one of them, and all the accounts."""
    together = defaultdict(list)
    for each in rows:
        together[each.batch].append(each)
    return [(batch[0], [_account_of(each, names) for each in batch]) for batch in together.values()]


def _with_requests(
    losing: list[ending.Ending], asked: list[AccessRequest], names: AccountNames, client_id: UUID
) -> list[Any]:
    """Each with its account's name, and the request that gave it, if one did."""
    by_mapping = {each.mapping_id: each for each in asked}
    return [
        (
            each,
            names.label(each.account_id, client_id),
            None if each.intent.group else by_mapping.get(each.intent.mapping_id),
        )
        for each in losing
    ]
