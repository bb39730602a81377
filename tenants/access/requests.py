"""The actor behind an HTTP request."""

from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import Http404, HttpRequest

from common.text import printable
from common.web.proxies import parse_address
from tenants.access.actor import Actor, R, Refused
from tenants.models import AuthToken, Record

SESSION_KEY = "login_session"


def actor_of(request: Any) -> Actor:
    """Takes Django's request or DRF's. Both give the same object."""
    user = request.user if request.user.is_authenticated else None
    plain = getattr(request, "_request", request)
    actor = getattr(plain, "actor", None)
    if actor is None or actor.user != user:
        actor = plain.actor = Actor(user, **origin(plain))
        if user and (session_id := plain.session.get(SESSION_KEY)):
            actor.session_id = UUID(session_id)
    if isinstance(token := getattr(request, "auth", None), AuthToken):
        actor.token, actor.session_id = token, token.session_id
    return actor


def origin(request: HttpRequest) -> dict[str, Any]:
    agent = printable(request.headers.get("User-Agent", ""))[:300]
    return {"ip_address": client_address(request), "user_agent": agent}


def client_address(request: HttpRequest) -> str | None:
    return parse_address(request.META.get("REMOTE_ADDR", ""))


def location(request: HttpRequest) -> str:
    return printable(request.META.get("proxy.location", ""))[:200]


def may_list(actor: Actor, model: type[Record]) -> bool:
    return bool(model.access.owner or model.access.also) or actor.can_somewhere(
        model.access.code("read")
    )


def require_list(actor: Actor, model: type[Record]) -> None:
    actor.decide(may_list(actor, model), model.access.code("read"))


def find_or_404(actor: Actor, rows: QuerySet[R], **lookup: Any) -> R:
    """One of `rows`, which must be scoped already. Hidden and missing look the same."""
    code = rows.model.access.code("read")
    try:
        if not may_list(actor, rows.model):
            actor.decide(False, code)
        row = rows.get(**lookup)
    except Refused:
        raise Http404(rows.model.access.not_found) from None
    except (rows.model.DoesNotExist, ValidationError, ValueError):
        actor.log_decision(False, code, f"{rows.model.type_name()}:{next(iter(lookup.values()))}")
        raise Http404(rows.model.access.not_found) from None
    actor.log_decision(True, code, row)
    return row
