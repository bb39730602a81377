"""Answers one question, about given policies or about a stored principal's own."""

import dataclasses
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from django.core.exceptions import ValidationError

from iam.evaluator import catalogue, grammar
from iam.evaluator.abilities import abilities
from iam.evaluator.context import MAYBE, YES, Given
from iam.evaluator.decisions import Decision, Level, Request, Subject, decide
from iam.evaluator.explanations import doubts, explain
from iam.evaluator.limits import Budget, TooCostly
from iam.evaluator.policies import Policy
from iam.evaluator.principals import Kind, Principal
from iam.models import IamRole, IamUser, Identity, Store
from iam.services import questions, subjects
from tenants.access.actor import Actor

_ACTION = re.compile(r"[A-Za-z0-9-]{1,64}:[A-Za-z0-9_-]{1,128}")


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
    return (
        []
        if catalogue.find(action.lower())
        else [f"AWS has no action {action}, as far as we know."]
    )


def stored_request(stores: Any, action: str, resource: str | None, **more: Any) -> Request:
    """A role's trust policy is looked up in `stores`. Other resource policies are not loaded."""
    request = Request(action, resource, **more)
    if request.resource_policy is None and request.may_have_policy:
        request.resource_policy = Policy("the resource's own policy", None)
        if request.needs_resource_policy and request.action.startswith("sts:"):
            homes = Store.objects.filter(
                pk__in=[each.pk for each in stores], account_id=request.account
            )
            if role := IamRole.objects.filter(store__in=homes, arn=resource).first():
                request.resource_policy = subjects.trust_policy(role.assume_role_policy_document)
                request.resource_tags = role.tags
            elif any(each.knows("roles") for each in homes):
                request.resource_policy = None
    return request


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
) -> dict[str, Any]:
    """With a store, given identity policies add to its own, and boundaries or SCPs replace them."""
    actor.require_somewhere("iam.read")
    notes = check_question(action, resource)
    questions.check_count("principal", len(principal), questions.LONGEST_NAME, "characters")
    questions.check_count(
        "service_control_policies", len(service_control_policies), questions.MOST_LEVELS, "levels"
    )
    questions.check_context(context or {})
    questions.check_policies(
        {
            "identity_policies": identity_policies,
            "permission_boundaries": permission_boundaries,
            "session_policy": [session_policy] if session_policy else [],
            "service_control_policies": [t for level in service_control_policies for t in level],
            "resource_policy": [resource_policy] if resource_policy else [],
        }
    )
    try:
        subject = Subject(Principal.parse(principal))
    except ValueError as error:
        raise ValidationError({"principal": str(error)}) from None
    if store:
        actor.require("iam.read", store)
        subject = stored_subject(store, subject.principal)
        notes += subjects.caveats([(store, subjects.organization_of(store))])
    elif (
        subject.principal.account
        and not identity_policies
        and subject.principal.kind is not Kind.ROOT
    ):
        notes.append("No store and no identity policy was given, so it has no policies of its own.")
    notes += _beyond_policies(subject.principal, action.lower(), resource)
    budget = Budget()
    read = partial(_read, budget)
    subject = dataclasses.replace(
        subject,
        identity=[*subject.identity, *read("identity_policies", identity_policies)],
        boundaries=read("permission_boundaries", permission_boundaries) or subject.boundaries,
        session=read("session_policy", session_policy),
        scps=[
            Level(f"level {n}", read("service_control_policies", level, f"[{n}]"))
            for n, level in enumerate(service_control_policies)
        ]
        or subject.scps,
    )
    more: dict[str, Any] = {
        "context": context,
        "resource_account": resource_account,
        "resource_policy": next(iter(read("resource_policy", resource_policy)), None),
    }
    request = (
        stored_request(neighbours(store), action, resource, **more)
        if store
        else Request(action, resource, **more)
    )
    decision, unsure = _decide_both_ways(subject, request, budget)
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
    unsure = decide(subject, request, True, budget)
    if unsure.past_limit:
        raise ValidationError(unsure.past_limit)
    return decision, unsure


def _beyond_policies(principal: Principal, action: str, resource: str) -> list[str]:
    """What AWS refuses whatever the policies say."""
    kind, is_temporary = principal.kind, principal.kind in (Kind.ROLE, Kind.SESSION, Kind.FEDERATED)
    partitions = {arn.split(":")[1] for arn in (principal.arn, resource) if arn.startswith("arn:")}
    refused = {
        "requests from one partition to another": len(partitions) > 1,
        "to let the root user assume a role": kind is Kind.ROOT and action == "sts:assumerole",
        "federated users' calls to IAM and STS": kind is Kind.FEDERATED
        and action.startswith(("iam:", "sts:assume")),
        "this with temporary credentials": is_temporary
        and action in ("sts:getfederationtoken", "sts:getsessiontoken"),
    }
    return [
        f"Whatever the policies say, AWS refuses {what}."
        for what, holds in refused.items()
        if holds
    ]


def stored_subject(store: Store, principal: Principal) -> Subject:
    if not principal.account:
        return Subject(principal)
    if principal.account != store.account_id:
        raise ValidationError(
            {"principal": f"This is not in the store's account, {store.account_id}."}
        )
    if principal.kind is Kind.ROOT:
        return Subject(
            principal, scps=subjects.scp_levels(store.account_id, subjects.organization_of(store))
        )
    model = IamRole if principal.kind in (Kind.ROLE, Kind.SESSION) else IamUser
    if not (
        identity := model.objects.filter(store=store, key=model.key_for(principal.name)).first()
    ):
        raise ValidationError({"principal": f"{store} has no {model.arn_type} {principal.name}."})
    subject = subjects.subject_of(identity)
    if principal.kind in (Kind.SESSION, Kind.FEDERATED):
        role_arn = identity.arn if principal.kind is Kind.SESSION else ""
        subject.principal = dataclasses.replace(
            subject.principal, arn=principal.arn, kind=principal.kind, role_arn=role_arn
        )
    return subject


def _read(
    budget: Budget, field: str, texts: Sequence[str] | str | None, within: str = ""
) -> list[Policy]:
    named = (
        {field: texts}
        if isinstance(texts, str)
        else {f"{field}{within}[{n}]": text for n, text in enumerate(texts or ())}
    )
    for name, text in named.items():
        try:
            use = grammar.Use.RESOURCE if field == "resource_policy" else grammar.Use.IDENTITY
            grammar.check(text, use, is_strict=False, budget=budget)
        except (grammar.Malformed, TooCostly) as error:
            raise ValidationError({field: f"{name}: {error}"}) from None
    return [Policy(name, text) for name, text in named.items()]


def summary(actor: Actor, identity: Identity) -> dict[str, Any]:
    """How many of each service's actions it can do, at each access level."""
    actor.require("iam.read", identity)
    subject = subjects.subject_of(identity)
    counts: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    for action, ability in abilities(subject).items():
        held = "allowed" if ability.verdict == YES else "conditional"
        held = held if ability.is_known else "unknown"
        counts[action.name.partition(":")[0]][action.level, held] += 1
    services = []
    for service, found in sorted(counts.items()):
        totals = Counter(action.level for action in catalogue.matching(f"{service}:*"))
        levels = [
            {
                "level": level,
                "allowed": found[level, "allowed"],
                "conditional": found[level, "conditional"],
                "unknown": found[level, "unknown"],
                "total": totals[level],
            }
            for level in catalogue.LEVELS
        ]
        services.append(
            {"service": service, "name": catalogue.services()[service], "levels": levels}
        )
    notes = subjects.caveats([(identity.store, subjects.organization_of(identity.store))])
    if unknown := [
        p.name for p in (*subject.identity, *subject.boundaries) if not (p.is_known or p.excess)
    ]:
        notes.append(
            f"These policies are not loaded, so they are not counted: {', '.join(unknown)}."
        )
    if any(held == "unknown" for found in counts.values() for _, held in found):
        notes.append(
            "Some actions are unknown: its policies are too large or too costly to evaluate."
        )
    return {"services": services, "notes": notes}
