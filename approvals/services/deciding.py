"""Approve, reject or cancel a pending request, and with it those that were made together."""

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from approvals.models import AccessRequest, Decision
from approvals.models.groups import Standing
from approvals.models.requests import LONGEST_REASON, approved_by
from approvals.services import approvers, center, eligibility, granting, states
from common.text import reason_of, storable
from tenants.access.actor import Actor
from tenants.services import audit

State = AccessRequest.State


def waiting_for(actor: Actor) -> list[AccessRequest]:
    """The requests that this person can decide now, the oldest first."""
    if actor.user is None:
        return []
    rows = (
        AccessRequest.objects.filter(approved_by(actor.user.pk))
        .filter(state=State.PENDING, lapses_at__gt=timezone.now())
        .exclude(requester=actor.user)
        .exclude(decisions__approver=actor.user)
        .select_related("rule")
        .order_by("created_at", "account_id")
    )
    batches = {each.batch: each for each in rows}
    standing = Standing(actor.user, {each.rule for each in rows if each.rule})
    theirs = {
        batch
        for batch, each in batches.items()
        if approvers.is_approver(actor.user, each, standing)
    }
    return [each for each in rows if each.batch in theirs]


def may_decide(actor: Actor, request: AccessRequest) -> bool:
    return (
        actor.user is not None
        and request.state == State.PENDING
        and request.lapses_at > timezone.now()
        and approvers.is_approver(actor.user, request)
        and not request.decisions.filter(approver=actor.user).exists()
    )


def may_cancel(actor: Actor, request: AccessRequest) -> bool:
    return request.state == State.PENDING and _controls(actor, request)


def obstacle(request: AccessRequest) -> str:
    """Why a pending request cannot be approved as things stand, or ""."""
    if request.state != State.PENDING:
        return ""
    if problem := _no_longer_allowed(request):
        return problem
    assert request.rule and request.requester
    accounts = approvers.accounts_of(request)
    return approvers.shortage(request.rule, accounts, request.requester, _needed(request))


def describe(batch: list[AccessRequest]) -> None:
    """Store what these locked, pending requests wait for."""
    given, needed = len(_approvals(batch[0])), _needed(batch[0])
    count = f"It has {given} of the {needed} approvals that it needs." if given else ""
    problem = obstacle(batch[0])
    for each in batch:
        detail = " ".join(filter(None, (count, problem, center.warning(each))))
        if detail != each.detail:
            each.detail = detail
            each.save(update_fields=["detail", "updated_at"])


def _approvals(request: AccessRequest) -> list[str]:
    """Who has approved. An approval stops counting once its giver is no longer an approver."""
    counting = request.decisions.filter(approver__in=approvers.besides_requester(request))
    return [each.email for each in counting]


@transaction.atomic
def approve(actor: Actor, request: AccessRequest, comment: str = "") -> AccessRequest:
    request, batch = _open_for_decision(actor, request)
    if problem := _no_longer_allowed(request):
        raise ValidationError(problem)
    comment = _record_decision(actor, batch, True, comment)
    names, needed = _approvals(request), _needed(request)
    for each in batch:
        each.approvals_needed = needed
    if len(names) >= needed:
        give_access(actor, batch, approvers=names, comment=comment)
    else:
        for each in batch:
            each.save()
        describe(batch)
        for each in batch:
            states.record(actor, "approval_given", each, approvers=names, comment=comment)
    return AccessRequest.objects.get(pk=request.pk)


@transaction.atomic
def reject(actor: Actor, request: AccessRequest, comment: str = "") -> AccessRequest:
    """One approver's no is final."""
    request, batch = _open_for_decision(actor, request)
    comment = _record_decision(actor, batch, False, comment)
    states.close_all(actor, batch, State.REJECTED, _signed("Rejected", actor, comment))
    return AccessRequest.objects.get(pk=request.pk)


@transaction.atomic
def cancel(actor: Actor, request: AccessRequest, comment: str = "") -> AccessRequest:
    request, batch = _locked(request)
    reason = "Only the person who asked, or an admin, can cancel a request."
    actor.decide(_controls(actor, request), "access_request.write", request, reason)
    _require_pending(request)
    detail = _signed("Cancelled", actor, _clean_comment(comment))
    states.close_all(actor, batch, State.CANCELLED, detail)
    return AccessRequest.objects.get(pk=request.pk)


def give_access(actor: Actor, batch: list[AccessRequest], **details: object) -> None:
    """For a caller that has locked the requests, and found that they need no more approvals."""
    for each in batch:
        states.settle([each], State.APPROVED, center.warning(each))
    for each in batch:
        severity = audit.INFO if each.approvals_needed else audit.WARNING
        states.record(actor, "approved", each, severity=severity, **details)
        granting.grant(actor, each)


def _controls(actor: Actor, request: AccessRequest) -> bool:
    return actor.owns(request) or actor.can("access_request.write", request)


def _locked(request: AccessRequest) -> tuple[AccessRequest, list[AccessRequest]]:
    """The request as it is stored now, and the pending requests of its batch."""
    states.lock_requests()
    batch = states.pending(request.together())
    return AccessRequest.objects.get(pk=request.pk), batch


def _open_for_decision(
    actor: Actor, request: AccessRequest
) -> tuple[AccessRequest, list[AccessRequest]]:
    request, batch = _locked(request)
    rule = "access_request.decide"
    if actor.owns(request):
        actor.decide(False, rule, request, "Nobody can approve or reject their own request.")
    if request.rule is None:
        _require_pending(request)
    # Read again, because they may have been disabled while waiting for the lock.
    actor.person.refresh_from_db(fields=["status", "email"])
    reason = f"Only an approver of the rule “{request.rule_name}” can decide this request."
    actor.decide(approvers.is_approver(actor.person, request), rule, request, reason)
    _require_pending(request)
    if request.lapses_at <= timezone.now():
        raise ValidationError("This request has lapsed: nobody decided in time.")
    if request.decisions.filter(approver=actor.person).exists():
        raise ValidationError("You have already approved this request. Each approver counts once.")
    return request, batch


def _require_pending(request: AccessRequest) -> None:
    if request.state != State.PENDING:
        raise ValidationError(f"This request is no longer pending. Its state is {request.state}.")


def _needed(request: AccessRequest) -> int:
    """An edit of the rule can raise what a pending request needs, and never lowers it."""
    return max(request.approvals_needed, request.rule.approvals_needed if request.rule else 0)


def _no_longer_allowed(request: AccessRequest) -> str:
    person = request.requester
    if person is None or not person.is_active:
        return f"{request.email} can no longer sign in."
    if person.email != request.email:
        return f"The address of {request.email} has changed. They must ask again."
    if request.rule is None:
        return f"The rule “{request.rule_name}” has been deleted."
    duration = request.ends_at - request.earliest_start
    wish = eligibility.Wish(approvers.accounts_of(request), request.level, duration)
    try:
        eligibility.allowing(person, wish, [request.rule])
    except ValidationError as error:
        return f"The rule “{request.rule}” does not allow this request now. {reason_of(error)}"
    return ""


def _record_decision(actor: Actor, batch: list[AccessRequest], approves: bool, comment: str) -> str:
    """Returns the comment as it was stored."""
    person, comment = actor.person, _clean_comment(comment)
    for each in batch:
        Decision.objects.create(
            request=each, approver=person, email=person.email, approves=approves, comment=comment
        )
    return comment


def _clean_comment(comment: str) -> str:
    if len(comment) > LONGEST_REASON:
        raise ValidationError({"comment": f"Write at most {LONGEST_REASON:,} characters."})
    return storable(comment.strip())


def _signed(what: str, actor: Actor, comment: str) -> str:
    return f"{what} by {actor}: {comment}" if comment else f"{what} by {actor}."
