"""Turns an approved request into a mapping, and has the worker follow it into AWS and out again."""

from uuid import UUID

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from huey.contrib.djhuey import db_task

from accounts.aws.problems import AwsProblem
from approvals.models import AccessRequest
from approvals.services import by_hand, progress
from approvals.services.states import Stage
from common.text import reason_of
from mappings.models import UserMapping, expiry
from provisioning.models import Change
from provisioning.services import following
from reviews.checks.estate import HELD_BEFORE
from tenants.access.actor import Actor
from tenants.services import records

State = AccessRequest.State
_AHEAD_OF_OTHER_JOBS = 10
# A little more than the minute between two looks.
_NEXT_LOOK_SECONDS = 70
_RESTORED = "A backup was restored before this had been granted. Ask again."


def grant(actor: Actor, request: AccessRequest) -> None:
    """Call it in the transaction that approves the request. The approval is its authority."""
    now = timezone.now()
    mapping = UserMapping(
        client_id=request.client_id, source=UserMapping.Source.REQUEST, request_id=request.pk
    )
    request.mapping = records.create(
        progress.system(),
        mapping,
        email=request.email,
        domain=request.email.rpartition("@")[2],
        aws_account_id=request.account_id,
        level=request.level,
        valid_from=min(max(request.starts_at or now, now), request.ends_at),
        valid_to=request.ends_at,
        metadata={HELD_BEFORE: by_hand.held_before(request)},
        created_by=actor.user,
    )
    request.save(update_fields=["mapping", "updated_at"])
    wake(request.pk)


def commands(actor: Actor, request: AccessRequest) -> list[str]:
    """What an admin must run, where the account is not provisioned. Others get none."""
    may_see = actor.can("access_request.read", request) and actor.can("iam.read", request)
    mapping = progress.mapping_of(request) if may_see else None
    if not (mapping and progress.is_by_hand(request, mapping)):
        return []
    return by_hand.lines(request, mapping)


def under_way() -> QuerySet[AccessRequest]:
    return AccessRequest.objects.filter(state__in=progress.UNDER_WAY).order_by("ends_at")


def wake(request_id: UUID) -> None:
    # robust: if the queue is away, the worker's look each minute finds the request.
    transaction.on_commit(lambda: follow(request_id, priority=_AHEAD_OF_OTHER_JOBS), robust=True)


def wake_at_end(request: AccessRequest) -> None:
    """If that comes before the next look. The look still ends it if this is lost."""
    mapping = progress.mapping_of(request) if request.state in progress.GIVING else None
    if mapping and mapping.valid_to:
        delay = (expiry(mapping.valid_to) - timezone.now()).total_seconds()
        if 0 < delay <= _NEXT_LOOK_SECONDS:
            follow.schedule((request.pk,), delay=delay, priority=_AHEAD_OF_OTHER_JOBS)


def after_change(change: Change) -> None:
    """It only queues work: the change's lock is held, and a request's must be taken first."""
    same = under_way().filter(
        client=change.client_id, account_id=change.account_id, email=change.email
    )
    for request_id in same.values_list("pk", flat=True):
        wake(request_id)


@db_task(expires=60)
def follow(request_id: UUID) -> None:
    if request := under_way().filter(pk=request_id).first():
        if mapping := unsent(request):
            _send(request, mapping)
            request.refresh_from_db()
        wake_at_end(progress.advance(request))


def unsent(request: AccessRequest) -> UserMapping | None:
    """Its mapping, if provisioning has yet to be asked to grant that."""
    mapping = progress.mapping_of(request) if request.state in progress.GIVING else None
    if not mapping or mapping.state not in ("active", "scheduled"):
        return None
    if progress.is_by_hand(request, mapping):
        return None
    is_needed = not progress.has_grant(mapping) or progress.has_lost_group(request, mapping)
    return mapping if is_needed else None


def _send(request: AccessRequest, mapping: UserMapping) -> None:
    try:
        following.authorize(progress.system(), mapping)
    except ValidationError as error:
        may_pass = isinstance(error, AwsProblem) and not error.is_denial
        with transaction.atomic():
            request = progress.locked(request)
            if not unsent(request):
                return
            if may_pass:
                stage = Stage(State.APPROVED, f"It will be tried again. {reason_of(error)}")
            else:
                stage = Stage(State.FAILED, reason_of(error))
            progress.move(progress.system(), request, stage)


def stop_unsent() -> None:
    """Call it in a restore's transaction: a backup must not change AWS by itself."""
    now = timezone.now()
    for request in under_way():
        if mapping := unsent(request):
            UserMapping.objects.filter(pk=mapping.pk).update(deleted_at=now, updated_at=now)
            request.state, request.detail = State.FAILED, _RESTORED
            request.save(update_fields=["state", "detail", "updated_at"])
