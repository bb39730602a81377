"""Tells approvers what waits for them, and requesters what became of their requests."""

from collections.abc import Sequence
from datetime import datetime

from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone

from accounts.services.names import AccountNames
from approvals.models import AccessRequest
from approvals.services import approvers, progress
from notifications.services import alerts, outbox
from provisioning.services import accounts
from tenants.models import AuditLog, User

State = AccessRequest.State
_WAITING = "access_request.waiting"
_OUTCOMES: dict[str, str] = {
    State.APPROVED: "Your access request was approved",
    State.REJECTED: "Your access request was rejected",
    State.LAPSED: "Your access request has lapsed",
    State.CANCELLED: "Your access request was cancelled",
    State.ACTIVE: "The access you requested is ready",
    State.FAILED: "The access you requested could not be granted",
    State.ENDED: "The access you requested has ended",
}
_STAYS = "Your request has ended, and the access stays"
# Requests that were made together are told of together, once none is left in these states.
_BEFORE: dict[str, tuple[str, ...]] = {
    State.ACTIVE: (State.APPROVED,),
    State.ENDED: (State.ENDING,),
}


def after_audit(entry: AuditLog) -> None:
    subject, _, event = entry.action.partition(".")
    if subject != "access_request" or event not in ("created", State.ENDING, *_OUTCOMES):
        return
    request = AccessRequest.objects.get(pk=entry.entity_id)
    together = list(request.together())
    if event == "created":
        if request == together[0] and request.approvals_needed:
            ask_approvers(request, together)
        return
    outbox.withdraw(request.client_id, _WAITING, str(request.batch))
    is_own_doing = entry.user_id == request.requester_id
    if event in (State.ENDING, State.ENDED) and entry.user_id and not is_own_doing:
        _tell_of_early_end(request, entry.metadata.get("comment", ""))
    elif event in _OUTCOMES and not (event == State.CANCELLED and is_own_doing):
        _tell_requester(event, together)
    if event in (State.APPROVED, State.ENDING):
        _ask_admins_for_commands(request, together)
    if event == State.FAILED:
        # The others may have been waiting for this one.
        _tell_requester(State.ACTIVE, together)


def ask_approvers(request: AccessRequest, together: list[AccessRequest]) -> None:
    people = approvers.to_ask(request)
    lead = f"{request.email} asks for access."
    remarks = [("Reason", request.reason)]
    subject = "An access request waits for your approval"
    _tell(people, _WAITING, subject, lead, together, remarks, str(request.batch))
    if len(approvers.besides_requester(request)) < request.approvals_needed:
        admins = alerts.admins(request.client_id, "request_rule.write")
        subject = "An access request has too few approvers"
        remarks.append(("Rule", request.rule_name))
        _tell(admins, "access_request.stuck", subject, lead, together, remarks, str(request.batch))


def _ask_admins_for_commands(request: AccessRequest, together: list[AccessRequest]) -> None:
    """Where the account is not provisioned, only an admin can give the access or take it away."""
    if request.state == State.APPROVED:
        by_hand = [e for e in together if not accounts.is_provisioned(e.client_id, e.account_id)]
        subject, once = "Approved access waits for you to grant it", request.batch
    else:
        mapping = progress.mapping_of(request)
        by_hand = [request] if mapping and progress.is_by_hand(request, mapping) else []
        subject, once = "Ended access waits for you to remove it", request.pk
    if by_hand:
        admins = alerts.admins(request.client_id, "access_request.read")
        lead = f"The page of this request by {request.email} has the commands to run."
        _tell(admins, "access_request.commands", subject, lead, by_hand, [], str(once))


def _tell_of_early_end(request: AccessRequest, comment: str) -> None:
    people = [request.requester] if request.requester else []
    stays = _stays(request)
    subject = _STAYS if stays else "The access you requested was ended early"
    remarks = [("Note", each) for each in (comment, request.detail if stays else "") if each]
    topic = "access_request.ended_early"
    _tell(people, topic, subject, f"{subject}.", [request], remarks, str(request.pk))


def _tell_requester(state: str, together: list[AccessRequest]) -> None:
    alike = [each for each in together if each.state == state and not _is_extended(each)]
    if not alike or any(each.state in _BEFORE.get(state, ()) for each in together):
        return
    # Whoever needs no approval was told so on asking.
    if state == State.APPROVED and not alike[0].approvals_needed:
        return
    if staying := [each for each in alike if _stays(each)]:
        _tell_outcome(state, _STAYS, staying)
    if others := [each for each in alike if not _stays(each)]:
        _tell_outcome(state, _OUTCOMES[state], others)


def _stays(request: AccessRequest) -> bool:
    return request.outcome == AccessRequest.Outcome.ACCESS_STAYS


def _tell_outcome(state: str, subject: str, alike: list[AccessRequest]) -> None:
    request = alike[0]
    remarks = [("Note", each) for each in dict.fromkeys(e.detail for e in alike) if each]
    if state == State.APPROVED:
        remarks += [(str(e), e.comment or "no comment") for e in request.decisions.all()]
    # Accounts can fail, end or be cancelled one by one. The other things happen once.
    is_final = state not in (State.APPROVED, State.ACTIVE)
    once = str([each.pk for each in alike] if is_final else request.batch)
    people = [request.requester] if request.requester else []
    _tell(people, f"access_request.{state}", subject, f"{subject}.", alike, remarks, once)


def _is_extended(request: AccessRequest) -> bool:
    """Whether it has ended, and the access goes on."""
    going_on = request.extensions.filter(state__in=(State.APPROVED, State.ACTIVE))
    return request.state == State.ENDED and going_on.filter(starts_at__lte=timezone.now()).exists()


def start_of(request: AccessRequest) -> datetime | None:
    """None if it was to start on approval, and has had none."""
    return request.starts_at or (request.decided_at if request.mapping_id else None)


def _times(requests: list[AccessRequest]) -> list[tuple[str, datetime]]:
    request = max(requests, key=lambda each: each.updated_at)
    if request.state in (State.ENDING, State.ENDED) and request.updated_at < request.ends_at:
        return [("Ended early", request.updated_at)]
    start = start_of(request)
    return [*([("From", start)] if start else []), ("Until", request.ends_at)]


def _tell(
    people: Sequence[User],
    topic: str,
    subject: str,
    lead: str,
    requests: list[AccessRequest],
    remarks: list[tuple[str, str]],
    once: str,
) -> None:
    request = requests[0]
    names = AccountNames.for_client(request.client_id)
    context = {
        "lead": lead,
        "request": request,
        "accounts": [names.label(each.account_id) for each in requests],
        "times": _times(requests),
        # On one line each, so that a reason cannot pass for the message's own words.
        "remarks": [(label, " ".join(text.split())) for label, text in remarks],
    }
    with timezone.override(request.client.zone):
        body = render_to_string("notifications/request.txt", context)
    path = reverse("admin:approvals_accessrequest_change", args=[request.pk])
    outbox.tell(people, request.client_id, topic, subject, body, path=path, once=once)
