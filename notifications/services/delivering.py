"""Empties the outbox.

Each webhook, and the mail server, is served by a thread of its own. So a receiver that hangs holds
up neither another receiver nor one of the worker's few threads.
"""

import logging
import threading
from datetime import timedelta
from uuid import UUID

from django.conf import settings
from django.db import connection, transaction
from django.db.models import F, Min, QuerySet
from django.utils import timezone
from huey.contrib.djhuey import db_task, task

from notifications.models import Delivery, Webhook
from notifications.services import inbox, mail, sending
from notifications.services.mail import Result
from tenants.access.actor import Actor
from tenants.services import audit

log = logging.getLogger("accountsite.notifications")

# The wait after each failed attempt. They add up to about three days.
RETRIES = (
    *(timedelta(seconds=each) for each in (5, 15, 40)),
    *(timedelta(minutes=each) for each in (2, 10, 30)),
    *(timedelta(hours=each) for each in (2, 6, 12, 24, 24)),
)
# An attempt with no outcome after this long died with its worker, and is made again.
LEASE = timedelta(seconds=60)
# What is due later than this is left to the periodic task.
_SOON = timedelta(seconds=60)

# The receivers that this process is serving: a webhook's ID, or None for the mail server.
_served: set[UUID | None] = set()
_served_lock = threading.Lock()


def wake() -> None:
    # robust: if the queue is away, the periodic task finds the deliveries.
    transaction.on_commit(lambda: deliver_due(priority=10), robust=True)


@db_task()
def deliver_due(look_ahead: bool = False) -> None:
    """With `look_ahead`, it also sets a timer for what falls due within the minute."""
    until = timezone.now() + _SOON if look_ahead else timezone.now()
    due = _pending().filter(next_attempt_at__lte=until)
    for receiver in list(due.values_list("webhook", flat=True).distinct()):
        deliver_to.call_local(receiver)


@task()
def deliver_to(receiver: UUID | None) -> None:
    # Another thread would not see what an open transaction has written.
    if connection.in_atomic_block:
        serve(receiver)
    else:
        _start_thread(receiver)


def serve(receiver: UUID | None) -> None:
    """Make every attempt that is due for one receiver, oldest first."""
    while delivery := _claim(receiver):
        _record(delivery, _attempt(delivery))


def obstacle(delivery: Delivery) -> str:
    """Why it may not be sent now."""
    if not (message := delivery.message):
        is_on = delivery.webhook and delivery.webhook.is_active
        return "" if is_on else "The webhook is switched off."
    if not settings.EMAIL_IS_SET:
        return "No mail server is set."
    if not message.user.is_active:
        return "The person is disabled, or their client is suspended."
    if not inbox.may_read(Actor(message.user), message):
        return "The person no longer has the role that this message is for."
    return ""


def _pending() -> QuerySet[Delivery]:
    return Delivery.objects.filter(state=Delivery.State.PENDING).order_by()


def _start_thread(receiver: UUID | None) -> None:
    with _served_lock:
        if receiver not in _served:
            threading.Thread(target=_run, args=[receiver], name="outbox", daemon=True).start()
            _served.add(receiver)


def _run(receiver: UUID | None) -> None:
    try:
        try:
            serve(receiver)
        finally:
            with _served_lock:
                _served.remove(receiver)
        # This also finds a delivery whose waking came just before the receiver was given up.
        _wake_for_next(receiver)
    except Exception:
        log.exception("The outbox stopped serving a receiver, and will try again in a minute")
    finally:
        connection.close()


def _wake_for_next(receiver: UUID | None) -> None:
    at = _pending().filter(webhook=receiver).aggregate(at=Min("next_attempt_at"))["at"]
    if at and (wait := at - timezone.now()) < _SOON:
        deliver_to.schedule((receiver,), delay=max(wait.total_seconds(), 0.1), priority=10)


def _claim(receiver: UUID | None) -> Delivery | None:
    """Putting off the next attempt keeps other machines away from it."""
    now = timezone.now()
    due = _pending().filter(webhook=receiver, next_attempt_at__lte=now)
    while pk := due.order_by("next_attempt_at").values_list("pk", flat=True).first():
        is_ours = due.filter(pk=pk).update(
            next_attempt_at=now + LEASE, last_attempt_at=now, attempts=F("attempts") + 1
        )
        rows = Delivery.objects.select_related("webhook", "message__user__client")
        if is_ours and (delivery := rows.filter(pk=pk).first()):
            return delivery
    return None


def _attempt(delivery: Delivery) -> Result:
    if why := obstacle(delivery):
        return Result(False, why, is_final=True)
    if not connection.in_atomic_block:
        # Or many slow receivers could take all of the database's connections.
        connection.close()
    try:
        if delivery.message:
            return mail.send(delivery.message, delivery.public_id)
        return _post(delivery)
    except Exception as error:
        # Only its type: its text may hold the webhook's address.
        log.error("The delivery %s raised %s", delivery.pk, type(error).__name__)
        return Result(False, f"It could not be sent ({type(error).__name__}).")


def _post(delivery: Delivery) -> Result:
    assert delivery.webhook
    outcome = sending.send(delivery.webhook, delivery.public_id, delivery.event)
    if outcome.gone:
        disable_gone(delivery.webhook)
    return Result(outcome.ok, outcome.detail, outcome.status, is_final=outcome.gone)


@transaction.atomic
def disable_gone(webhook: Webhook) -> None:
    """Its receiver answered 410. If it has been given another address since, it stays on."""
    unchanged = Webhook.objects.filter(pk=webhook.pk, url=webhook.url, is_active=True)
    if unchanged.update(is_active=False, updated_at=timezone.now()):
        audit.record(
            Actor(system="notifications"),
            "webhook.disabled",
            webhook,
            severity=audit.WARNING,
            reason="The receiver answered 410 Gone.",
        )


def _record(delivery: Delivery, result: Result) -> None:
    now = timezone.now()
    if result.ok:
        state, next_at = Delivery.State.DELIVERED, None
    elif result.is_final or delivery.attempts > len(RETRIES):
        state, next_at = Delivery.State.FAILED, None
    else:
        state, next_at = Delivery.State.PENDING, now + RETRIES[delivery.attempts - 1]
    # If it has been repeated or claimed again meanwhile, the later attempt gives the outcome.
    Delivery.objects.filter(pk=delivery.pk, next_attempt_at=delivery.next_attempt_at).update(
        state=state,
        next_attempt_at=next_at,
        response_status=result.status,
        detail=result.detail,
        updated_at=now,
    )
