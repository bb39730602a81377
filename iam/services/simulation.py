"""Answers one question, about given policies or about a stored principal's own."""

import dataclasses
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

from django.core.exceptions import ValidationError

from iam.evaluator import catalogue
from iam.evaluator.context import MAYBE, Given
from iam.evaluator.decisions import Decision, Request, Subject, decide
from iam.evaluator.explanations import doubts, explain, refused
from iam.evaluator.limits import Budget, TooCostly
from iam.evaluator.principals import Kind, Principal
from iam.models import IamRole, IamUser, Store
from iam.services import questions, resource_lookup, subjects
from iam.services.summaries import summary as summary
from tenants.access.actor import Actor

_ACTION = re.compile(r"[A-Za-z0-9-]{1,64}:[A-Za-z0-9_-]{1,128}")
_NO_POLICIES = "No store and no identity policy was given, so it has no policies of its own."


def check_question(action: str, resource: str | None) -> list[str]:
    """Returns a warning if AWS has no such action."""
    if not _ACTION.fullmatch(action):
        raise ValidationError(
            {"action": "Name one action, such as s3:GetObject, with no wildcard."}
        )
    if resource not in (None, "*") and not re.fullmatch(
        r"arn(:[^:]{0,2048}){4}:.{0,2048}", resource or "", re.DOTALL
    ):
        raise ValidationError({"resource": "Give an ARN such as arn:aws:s3:::bucket/key, or *."})
    if catalogue.find(action.lower()):
        return []
    return [f"AWS has no action {action}, as far as we know."]


def stored_request(stores: Any, action: str, resource: str | None, **more: Any) -> Request:
    """With the resource's owner, policy and RCPs from `stores`, where `more` does not give them."""
    return stored_question(list(stores), action, resource, **more)[0]


def stored_question(
    stores: Sequence[Store], action: str, resource: str | None, **more: Any
) -> tuple[Request, list[str]]:
    """As `stored_request`, with caveats on what is not known about the resource."""
    request, caveats = Request(action, resource, **more), []
    known: dict[str, Any] = {"resource_account": request.account}
    if resource and request.may_have_policy:
        found = resource_lookup.find(stores, resource, request.account)
        resource, known["resource_account"] = found.arn, found.account
        if request.resource_policy is None:
            known.update(resource_policy=found.policy, resource_tags=found.tags)
            caveats += found.caveats
        if found.is_aws_managed:
            known["rcps"] = ()
    if (owner := known["resource_account"]) and "rcps" not in known:
        readers = subjects.organizations({each.client_id for each in stores})
        reader = next((each for (_, at), each in readers.items() if at == owner), None)
        known["rcps"] = subjects.rcp_levels(owner, reader)
    given = {name: value for name, value in more.items() if value}
    return Request(action, resource, **{**known, **given}), caveats


def neighbours(store: Store) -> Any:
    """The stores whose roles this one's principals could assume."""
    return Store.objects.filter(client=store.client_id, mode=store.mode)


def simulate(
    actor: Actor,
    principal: str,
    action: str,
    resource: str = "*",
    store: Store | None = None,
    resource_account: str = "",
    context: Given | None = None,
    identity_policies: Sequence[str] = (),
    permission_boundaries: Sequence[str] = (),
    session_policy: str | None = None,
    resource_policy: str | None = None,
    service_control_policies: Sequence[Sequence[str]] = (),
    resource_control_policies: Sequence[Sequence[str]] = (),
) -> dict[str, Any]:
    """With a store, given identity policies add to its own, and other given ones replace them."""
    actor.require_somewhere("iam.read")
    notes = check_question(action, resource)
    questions.check_count("principal", len(principal), questions.LONGEST_NAME, "characters")
    questions.check_given(
        context or {},
        identity_policies=identity_policies,
        permission_boundaries=permission_boundaries,
        session_policy=[session_policy] if session_policy else [],
        service_control_policies=_flattened("service_control_policies", service_control_policies),
        resource_control_policies=_flattened(
            "resource_control_policies", resource_control_policies
        ),
        resource_policy=[resource_policy] if resource_policy else [],
    )
    subject, caveats = _subject(actor, principal, store, bool(identity_policies))
    notes += caveats
    notes += _beyond_policies(subject.principal, action.lower())
    budget = Budget()
    read = partial(questions.read, budget)
    subject = dataclasses.replace(
        subject,
        identity=[*subject.identity, *read("identity_policies", identity_policies)],
        boundaries=read("permission_boundaries", permission_boundaries) or subject.boundaries,
        session=read("session_policy", session_policy),
        scps=questions.read_levels(budget, "service_control_policies", service_control_policies)
        or subject.scps,
    )
    more: dict[str, Any] = {
        "context": context,
        "resource_account": resource_account,
        "resource_policy": next(iter(read("resource_policy", resource_policy)), None),
        "rcps": questions.read_levels(
            budget, "resource_control_policies", resource_control_policies
        ),
    }
    if store:
        request, caveats = _request_in(actor, store, action, resource, more)
        notes += caveats
    else:
        request = Request(action, resource, **more)
    if resource_control_policies and not request.takes_rcps:
        notes.append("Resource control policies do not apply to this action on this resource.")
    return _answer(subject, request, budget, notes)


def _flattened(field: str, levels: Sequence[Sequence[str]]) -> list[str]:
    questions.check_count(field, len(levels), questions.MOST_LEVELS, "levels")
    return [text for level in levels for text in level]


def _subject(
    actor: Actor, arn: str, store: Store | None, has_policies: bool
) -> tuple[Subject, list[str]]:
    """The principal with its stored policies, and caveats on them."""
    try:
        principal = Principal.parse(arn)
    except ValueError as error:
        raise ValidationError({"principal": str(error)}) from None
    if store:
        actor.require("iam.read", store)
        subject = stored_subject(store, principal)
        return subject, subjects.caveats([(store, subjects.organization_of(store))])
    if principal.account and principal.kind is not Kind.ROOT and not has_policies:
        return Subject(principal), [_NO_POLICIES]
    return Subject(principal), []


def _request_in(
    actor: Actor, store: Store, action: str, resource: str, more: dict[str, Any]
) -> tuple[Request, list[str]]:
    """With what the store and its neighbours hold about the resource, and caveats on that."""
    seen = list(actor.visible(Store).filter(pk__in=neighbours(store)))
    request, caveats = stored_question(seen, action, resource, **more)
    if request.takes_rcps and not more["rcps"]:
        owner = request.account or store.account_id
        caveats += subjects.rcp_caveats(seen, Request(action, resource, resource_account=owner))
    return request, caveats


def _answer(subject: Subject, request: Request, budget: Budget, notes: list[str]) -> dict[str, Any]:
    decision, unsure = _decide_both_ways(subject, request, budget)
    if decision.refusal:
        notes = [*notes, refused(decision.refusal)]
    is_conditional = unsure.verdict == MAYBE
    return {
        "decision": decision.name,
        "conditional": is_conditional,
        "reason": " ".join([explain(decision), *(doubts(unsure) if is_conditional else [])]),
        "blocked_by": decision.blocked_by or None,
        "matched_statements": [each.describe() for each in decision.matches],
        "missing_context": decision.missing_context,
        "notes": notes,
    }


def _decide_both_ways(
    subject: Subject, request: Request, budget: Budget
) -> tuple[Decision, Decision]:
    """Decide twice: with missing context keys taken as absent, and then as unknown."""
    try:
        decision = decide(subject, request, budget=budget)
    except TooCostly as error:
        raise ValidationError(str(error)) from None
    unsure = decide(subject, request, True, budget, reads_clock=False)
    if unsure.past_limit:
        raise ValidationError(unsure.past_limit)
    return decision, unsure


def _beyond_policies(principal: Principal, action: str) -> list[str]:
    """What AWS refuses because of the caller's credentials, which the decision leaves out."""
    kind, refusals = principal.kind, []
    if kind is Kind.ROOT and action == "sts:assumerole":
        refusals.append("to let the root user assume a role")
    if kind is Kind.FEDERATED and action.startswith(("iam:", "sts:assume")):
        refusals.append("federated users' calls to IAM and STS")
    is_temporary = kind in (Kind.ROLE, Kind.SESSION, Kind.FEDERATED)
    if is_temporary and action in ("sts:getfederationtoken", "sts:getsessiontoken"):
        refusals.append("this with temporary credentials")
    return [refused(what) for what in refusals]


def stored_subject(store: Store, principal: Principal) -> Subject:
    if not principal.account:
        return Subject(principal)
    if principal.account != store.account_id:
        raise ValidationError(
            {"principal": f"This is not in the store's account, {store.account_id}."}
        )
    if principal.kind is Kind.ROOT:
        reader = subjects.organization_of(store)
        organization = (reader or store).organization.get("id", "")
        return Subject(
            dataclasses.replace(principal, organization=organization),
            scps=subjects.scp_levels(store.account_id, reader),
            rcps=subjects.rcp_levels(store.account_id, reader),
        )
    model = IamRole if principal.kind in (Kind.ROLE, Kind.SESSION) else IamUser
    identity = model.objects.filter(store=store, key=model.key_for(principal.name)).first()
    if not identity:
        raise ValidationError({"principal": f"{store} has no {model.arn_type} {principal.name}."})
    subject = subjects.subject_of(identity)
    if principal.kind in (Kind.SESSION, Kind.FEDERATED):
        role_arn = identity.arn if principal.kind is Kind.SESSION else ""
        subject.principal = dataclasses.replace(
            subject.principal, arn=principal.arn, kind=principal.kind, role_arn=role_arn
        )
    return subject
