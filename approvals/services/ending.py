"""Ends requests before their time: given back, ended by someone, or because their person left."""

from uuid import UUID

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Q, QuerySet

from approvals.models import AccessRequest
from approvals.models.requests import LONGEST_REASON, approved_by
from approvals.services import granting, progress, states
from mappings.models import UserMapping
from tenants.access.actor import Actor
from tenants.models import AuditLog, User

State = AccessRequest.State
_LEFT = "The person was disabled, offboarded or deleted."


def may_end(actor: Actor, request: AccessRequest) -> bool:
    return request.state in progress.GIVING and _is_entitled(actor, request)


def _is_entitled(actor: Actor, request: AccessRequest) -> bool:
    if actor.owns(request) or actor.can("access_request.write", request):
        return True
    this = AccessRequest.objects.filter(pk=request.pk)
    return actor.user is not None and this.filter(approved_by(actor.user.pk)).exists()


@transaction.atomic
def end(actor: Actor, request: AccessRequest, reason: str = "") -> AccessRequest:
    """Give it back, or end someone else's. Its extensions go too, but not its other accounts."""
    refusal = "Only the person who asked, an approver or an admin can end this."
    actor.decide(_is_entitled(actor, request), "access_request.write", request, refusal)
    if len(reason) > LONGEST_REASON:
        raise ValidationError(f"Give the reason in at most {LONGEST_REASON:,} characters.")
    states.lock_requests()
    request = progress.locked(request)
    if request.state == State.PENDING:
        raise ValidationError("This request has not been approved. Cancel or reject it instead.")
    if request.state not in progress.GIVING:
        raise ValidationError(f"This request cannot be ended: its state is {request.state}.")
    who = "Given back." if actor.owns(request) else f"Ended by {actor}."
    if progress.end_extensions(actor, request):
        who = f"{who} {progress.EXTENSION_ENDED}"
    progress.end(actor, request, f"{who} {reason}".strip())
    return request


def after_audit(entry: AuditLog) -> None:
    """Follow a person who is disabled, and a request's mapping that is shortened or deleted."""
    if entry.entity_type == User.type_name():
        if entry.metadata.get("after", {}).get("status") == User.Status.DISABLED:
            _cancel(AccessRequest.objects.filter(requester=UUID(entry.entity_id)))
    elif entry.entity_type == UserMapping.type_name() and entry.action != "mapping.created":
        requests = granting.under_way().filter(mapping=int(entry.entity_id))
        for pk in requests.values_list("pk", flat=True):
            granting.wake(pk)


def cancel_for_leavers() -> None:
    """For someone who was deleted, or disabled at the moment of asking or of approval."""
    has_left = Q(requester=None) | Q(requester__status=User.Status.DISABLED)
    _cancel(AccessRequest.objects.filter(has_left))


def _cancel(requests: QuerySet[AccessRequest]) -> None:
    unfinished = requests.filter(state__in=[State.PENDING, *progress.GIVING])
    if not unfinished.exists():
        return
    with transaction.atomic():
        rows = unfinished.select_for_update(no_key=True, of=["self"]).order_by("account_id", "pk")
        for request in list(rows):
            progress.stop(progress.system(), request, _LEFT)
