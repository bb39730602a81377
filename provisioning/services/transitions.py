"""What each of AWS's answers means for a change.

A change is `planned` only while AWS has certainly not got it. It becomes `sent` before the call,
and without a request ID it is then in doubt: only reading the assignment back settles that.
"""

from datetime import datetime, timedelta

from django.utils import timezone

from common.text import storable
from provisioning.aws.center import CenterError, NoAnswer, Request, TryAgain
from provisioning.models import Change
from provisioning.services import mirror, outcomes
from provisioning.services.exchanges import Reply
from tenants.access.actor import Actor

# If the worker dies, another takes up the write after this long.
CLAIM = timedelta(seconds=30)
# By then, a write that reached AWS shows when the assignment is read.
SETTLES_WITHIN = timedelta(minutes=1)
FOLLOWED_FOR = timedelta(minutes=30)
# A revocation has no such limit.
MOST_TRIES_TO_GRANT = 20
_LONGEST_BACKOFF_SECONDS = 60
_LONGEST_POLL = timedelta(seconds=10)
_AFTER_NO_ANSWER_SECONDS = 5

_WITH_AWS = "AWS is working on it."
_READ_BACK = "AWS's reply was lost. Reading it back confirmed it."
_ALREADY_THERE = "It is assigned already, so nothing was sent."

_SENDER = Actor(system="provisioning")
_State, _Situation = Change.State, Change.Situation


def after_look(change: Change, reply: Reply, objection: str) -> bool:
    """Returns whether to send it now. `objection` is why its cause no longer holds."""
    if change.is_in_doubt:
        is_to_send = _settle(change, reply, objection)
    else:
        is_to_send = _begin(change, reply, objection)
    if is_to_send:
        change.state, change.sent_at = _State.SENT, timezone.now()
        change.attempts += 1
        _wait(change, CLAIM, "It is being sent.", _Situation.IN_PROGRESS)
    return is_to_send


def after_write(change: Change, reply: Reply, in_doubt_since: datetime | None) -> None:
    """`in_doubt_since` is when an earlier write of it went unanswered."""
    if reply.request:
        change.request_id = reply.request.id
        _wait(change, timedelta(), _WITH_AWS, _Situation.IN_PROGRESS)
        outcomes.record(_SENDER, "change.sent", change)
    elif _is_made(change, reply):
        outcomes.confirm(_SENDER, change, "It had gone already.")
    elif isinstance(reply.error, NoAnswer):
        _back_off(change, str(reply.error), at_least=_AFTER_NO_ANSWER_SECONDS)
    elif in_doubt_since and isinstance(reply.error, TryAgain):
        # The conflict may be with our own earlier write.
        _back_off(change, str(reply.error))
    elif in_doubt_since and in_doubt_since > timezone.now() - SETTLES_WITHIN:
        change.sent_at = in_doubt_since
        _back_off(change, str(reply.error))
    else:
        _retry_or_fail(change, reply.error)


def after_poll(change: Change, reply: Reply) -> None:
    request = reply.request
    if request and request.has_failed:
        _after_failure(change, request, reply)
    elif _is_made(change, reply):
        outcomes.confirm(_SENDER, change)
    elif request and reply.is_assigned is not None and _age(change) > SETTLES_WITHIN:
        listed = "does not list" if change.is_grant else "still lists"
        _give_up(change, f"AWS said that it succeeded, but {listed} the assignment.")
    elif reply.error:
        _keep_following(change, f"Its outcome could not be read. {reply.error}", at_least=1)
    elif request and request.has_succeeded:
        _keep_following(change, "AWS has made the change, and does not show it yet.", at_least=1)
    else:
        _keep_following(change, _WITH_AWS, situation=_Situation.IN_PROGRESS)


def _begin(change: Change, reply: Reply, objection: str) -> bool:
    if objection:
        outcomes.end(_SENDER, change, _State.SKIPPED, objection)
    elif reply.error:
        change.attempts += 1
        _retry_or_fail(change, reply.error)
    elif reply.is_assigned:
        mirror.note(change.assignment, True)
        outcomes.end(_SENDER, change, _State.SKIPPED, _ALREADY_THERE, _Situation.ALREADY_THERE)
    else:
        return True
    return False


def _settle(change: Change, reply: Reply, objection: str) -> bool:
    if _is_made(change, reply):
        outcomes.confirm(_SENDER, change, _READ_BACK, _Situation.READ_BACK)
    elif reply.error:
        _keep_following(change, f"Its outcome could not be read. {reply.error}", at_least=1)
    elif not (objection or _is_out_of_tries(change)):
        return True
    elif _age(change) < SETTLES_WITHIN:
        _keep_following(change, "It may have reached AWS, so it is being watched.", at_least=5)
    elif objection:
        outcomes.end(_SENDER, change, _State.SKIPPED, objection)
    else:
        _fail(change, f"It was tried {change.attempts} times, and AWS never accepted it.")
    return False


def _after_failure(change: Change, request: Request, reply: Reply) -> None:
    reason = f"AWS accepted it, and then failed: {request.failure_reason or 'it gave no reason.'}"
    if isinstance(reply.error, TryAgain) and _age(change) < SETTLES_WITHIN:
        _keep_following(change, reason, at_least=1)
    elif _is_made(change, reply) and not change.is_grant:
        outcomes.confirm(_SENDER, change, "It had gone already.")
    elif _is_made(change, reply):
        _give_up(change, f"{reason} It lists the assignment all the same.")
    elif request.is_worth_retrying:
        _retry_or_fail(change, TryAgain(reason))
    else:
        _fail(change, reason)


def _retry_or_fail(change: Change, error: CenterError | None) -> None:
    """For a change that AWS has not got."""
    if not isinstance(error, TryAgain):
        _fail(change, str(error), error)
    elif _is_out_of_tries(change):
        _fail(change, f"It was tried {change.attempts} times. {error}", error)
    else:
        change.state, change.request_id = _State.PLANNED, ""
        _back_off(change, str(error))


def _keep_following(
    change: Change, detail: str, at_least: int = 0, situation: str = _Situation.OTHER
) -> None:
    if _age(change) > FOLLOWED_FOR:
        _give_up(change, f"It is not known how this ended: make a plan to find out. {detail}")
    else:
        pause = max(min(_age(change) / 2, _LONGEST_POLL), timedelta(seconds=at_least))
        _wait(change, pause, detail, situation)


def _give_up(change: Change, reason: str) -> None:
    """For a change that AWS may have made."""
    if change.is_grant:
        outcomes.own(change.assignment)
    _fail(change, reason)


def _fail(change: Change, reason: str, error: CenterError | None = None) -> None:
    if error and error.request_id:
        change.request_id = error.request_id
    outcomes.end(_SENDER, change, _State.FAILED, reason)


def _back_off(change: Change, reason: str, at_least: int = 1) -> None:
    seconds = min(2 ** min(change.attempts - 1, 10), _LONGEST_BACKOFF_SECONDS)
    _wait(change, timedelta(seconds=max(seconds, at_least)), f"It will be tried again. {reason}")


def _wait(change: Change, pause: timedelta, detail: str, situation: str = _Situation.OTHER) -> None:
    change.due_at = timezone.now() + pause
    change.detail, change.situation = storable(detail), situation
    change.save()


def _is_made(change: Change, reply: Reply) -> bool:
    return reply.is_assigned is change.is_grant


def _is_out_of_tries(change: Change) -> bool:
    return change.is_grant and change.attempts >= MOST_TRIES_TO_GRANT


def _age(change: Change) -> timedelta:
    return timezone.now() - (change.sent_at or change.created_at)
