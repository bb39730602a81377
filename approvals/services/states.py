"""Locks, stores and audits a request's state."""

from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from approvals.models import AccessRequest
from common.database.locks import lock
from tenants.access.actor import Actor
from tenants.services import audit

State = AccessRequest.State


class Stage(NamedTuple):
    """Where a request stands."""

    state: str
    detail: str = ""
    outcome: str = AccessRequest.Outcome.OTHER


def lock_requests() -> None:
    """People are disabled and rules are edited under this lock, so no decision overtakes either."""
    lock("access")


def pending(rows: QuerySet[AccessRequest]) -> list[AccessRequest]:
    """Those that are still pending, locked until the transaction ends."""
    return list(rows.filter(state=State.PENDING).select_for_update(no_key=True, of=["self"]))


def record(actor: Actor, event: str, request: AccessRequest, **more: Any) -> None:
    audit.record(
        actor,
        f"access_request.{event}",
        request,
        email=request.email,
        account_id=request.account_id,
        level=request.level,
        reason=request.reason,
        starts_at=request.starts_at,
        ends_at=request.ends_at,
        rule=request.rule_name,
        approvals_needed=request.approvals_needed,
        batch=request.batch,
        **more,
    )


def settle(requests: list[AccessRequest], state: str, detail: str) -> None:
    for each in requests:
        each.state, each.detail, each.decided_at = state, detail, timezone.now()
        each.save()


def close_all(actor: Actor, requests: list[AccessRequest], state: str, detail: str) -> None:
    """For a caller that has authorized, and has locked the requests."""
    settle(requests, state, detail)
    for each in requests:
        record(actor, state, each, detail=detail)


def lapse_overdue() -> None:
    overdue = AccessRequest.objects.filter(state=State.PENDING, lapses_at__lte=timezone.now())
    for batch in set(overdue.values_list("batch", flat=True)):
        with transaction.atomic():
            lock_requests()
            requests = pending(overdue.filter(batch=batch))
            close_all(Actor(system="requests"), requests, State.LAPSED, "Nobody decided in time.")
