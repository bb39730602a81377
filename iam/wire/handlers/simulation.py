"""IAM's own simulator, on our evaluator."""

import re
from collections.abc import Sequence
from typing import Any

from django.core.exceptions import ValidationError

from common.text import reason_of
from iam.errors import InvalidInput, InvalidValue, NoSuchEntity
from iam.evaluator import catalogue, grammar
from iam.evaluator.decisions import (
    AWS_RULE,
    BOUNDARY,
    RESOURCE,
    SCP,
    Level,
    Request,
    Subject,
    decide,
)
from iam.evaluator.limits import Budget, TooCostly
from iam.evaluator.policies import Policy, Statement
from iam.evaluator.principals import Kind, Principal
from iam.models import Attachment, Identity, InlinePolicy, ManagedPolicy
from iam.services import questions, subjects
from iam.wire.calls import Call, Result, operation

_MOST_DECISIONS = 10_000
_STRICTEST_FIRST = ("explicitDeny", "implicitDeny", "allowed")


def _documents(
    budget: Budget, name: str, texts: Sequence[str], use: grammar.Use = grammar.Use.IDENTITY
) -> list[Policy]:
    try:
        for text in texts:
            grammar.check(text, use, is_strict=False, budget=budget)
    except grammar.Malformed as error:
        raise InvalidInput(f"Policy input list item has invalid content. {error}") from None
    return [Policy(f"{name}.{number}", text) for number, text in enumerate(texts, 1)]


def _given(call: Call, budget: Budget, name: str) -> list[Policy]:
    return _documents(budget, name, call.given.get(name, ()))


def _identity(call: Call, arn: str) -> Identity:
    if not (identity := Identity.objects.filter(store=call.store, arn=arn).first()):
        raise NoSuchEntity(f"The entity {arn} cannot be found.")
    return identity


def _levels(call: Call) -> list[Sequence[str]]:
    levels = call.given.get("OrderedOrganizationPolicyInputList", ())
    return [each.get("ServiceControlPolicyInputList", ()) for each in levels]


def _context(call: Call) -> dict[str, list[str]]:
    return {
        each.get("ContextKeyName", ""): each.get("ContextKeyValues", [])
        for each in call.given.get("ContextEntries", ())
    }


def _check_sizes(call: Call) -> None:
    given, boundaries = call.given, "PermissionsBoundaryPolicyInputList"
    policies = {
        "PolicyInputList": given.get("PolicyInputList", ()),
        boundaries: given.get(boundaries, ()),
        "OrderedOrganizationPolicyInputList": [text for each in _levels(call) for text in each],
        "ResourcePolicy": [given["ResourcePolicy"]] if "ResourcePolicy" in given else [],
    }
    try:
        questions.check_given(_context(call), **policies)
    except ValidationError as error:
        raise InvalidInput(reason_of(error)) from None


def _subject(call: Call, budget: Budget) -> Subject:
    _check_sizes(call)
    if source := call.given.get("PolicySourceArn"):
        subject = subjects.subject_of(_identity(call, source))
    else:
        subject = Subject(Principal(call.store.arn("user/"), Kind.USER, call.store.account_id))
    if caller := call.given.get("CallerArn"):
        try:
            subject.principal = subject.principal if caller == source else Principal.parse(caller)
        except ValueError:
            raise InvalidInput("CallerArn must be the ARN of a user or a role.") from None
    subject.identity = [*subject.identity, *_given(call, budget, "PolicyInputList")]
    subject.boundaries = (
        _given(call, budget, "PermissionsBoundaryPolicyInputList") or subject.boundaries
    )
    subject.scps = [
        Level(str(n), _documents(budget, "ServiceControlPolicyInputList", each))
        for n, each in enumerate(_levels(call))
    ] or subject.scps
    return subject


@operation("SimulateCustomPolicy")
@operation("SimulatePrincipalPolicy")
def simulate(call: Call) -> Result:
    # One for the whole request, however many actions and resources it names.
    budget = Budget()
    subject, given = _subject(call, budget), call.given
    own = (
        _documents(budget, "ResourcePolicy", [given["ResourcePolicy"]], grammar.Use.RESOURCE)
        if "ResourcePolicy" in given
        else [None]
    )
    context = _context(call)
    # Each request reads the context's keys again.
    request_steps = sum(150 + len(key) for key in context)
    owner = given.get("ResourceOwner", "").removesuffix(":root").rpartition(":")[2]
    for action in given["ActionNames"]:
        if not re.fullmatch(r"[\w-]+:[^:*?]+", action):
            raise InvalidInput(f"{action} must be one action with its service, as iam:CreateUser.")
    # A marker is the number of the last action that was answered.
    if not (call.after or "0").isdecimal() or len(call.after) > 9:
        raise InvalidValue("Invalid Marker.")
    resources = given.get("ResourceArns") or ["*"]
    given["MaxItems"] = min(call.page_size, max(1, _MOST_DECISIONS // len(resources)))
    numbered = list(enumerate(given["ActionNames"], 1))[int(call.after or 0) :]
    shown, paging = call.cut(numbered, lambda each: str(each[0]))

    def result(action: str, resource: str) -> Result:
        budget.spend(request_steps)
        # IAM's simulator tries no RCPs, and only the resource policy that it is given.
        request = Request(action, resource, context, owner, own[0], rcps=())
        request = request if own[0] else request.without_resource_policy()
        return {"EvalResourceName": resource, **_result(subject, request, budget)}

    results = [_combined(action, [result(action, r) for r in resources]) for _, action in shown]
    return {"EvaluationResults": results, **paging}


def _combined(action: str, results: list[Result]) -> Result:
    """One action's result on all the resources, which is the strictest of them."""
    strictest = min(results, key=lambda each: _STRICTEST_FIRST.index(each["EvalResourceDecision"]))
    decision = strictest["EvalResourceDecision"]
    matched = {
        tuple(statement.values()): statement
        for each in results
        if each["EvalResourceDecision"] == decision
        for statement in each["MatchedStatements"]
    }
    known = catalogue.find(action.lower())
    is_specific = [each["EvalResourceName"] for each in results] != ["*"]
    forms = known.resource_forms if known and is_specific else ()
    return {
        **strictest,
        "EvalActionName": action,
        "EvalResourceName": min(sorted(forms), key=len, default="*"),
        "EvalDecision": decision,
        "MatchedStatements": list(matched.values()),
        "MissingContextValues": sorted(
            {k for each in results for k in each["MissingContextValues"]}
        ),
        "ResourceSpecificResults": results if is_specific else None,
    }


def _result(subject: Subject, request: Request, budget: Budget) -> Result:
    decision = decide(subject, request, budget=budget)
    decisive = decision.matches if decision.name != "implicitDeny" else []
    result: Result = {
        "EvalResourceDecision": decision.name,
        "MatchedStatements": [
            {
                "SourcePolicyId": each.policy.name.partition(" (inline")[0],
                "SourcePolicyType": "resource" if each.layer == RESOURCE else each.policy.origin,
            }
            for each in decisive
            if decision.is_explicit or each.layer not in (BOUNDARY, SCP)
        ],
        "MissingContextValues": decision.missing_context,
    }

    def allows(policies: Sequence[Policy]) -> bool:
        alone = Subject(subject.principal, policies)
        answer = decide(alone, request.without_resource_policy(), budget=budget)
        return bool(answer.verdict) or answer.blocked_by == AWS_RULE

    if subject.boundaries:
        result["PermissionsBoundaryDecisionDetail"] = {
            "AllowedByPermissionsBoundary": allows(subject.boundaries)
        }
    if subject.scps:
        result["OrganizationsDecisionDetail"] = {
            "AllowedByOrganizations": all(allows(each.policies) for each in subject.scps)
        }
    return result


def _statements(policy: Policy) -> list[Statement]:
    if policy.excess:
        raise TooCostly(policy.excess)
    return policy.document.statements


@operation("GetContextKeysForCustomPolicy")
@operation("GetContextKeysForPrincipalPolicy")
def get_context_keys(call: Call) -> Result:
    statements = (
        each for policy in _subject(call, Budget()).identity for each in _statements(policy)
    )
    return {
        "ContextKeyNames": list(
            dict.fromkeys(key for each in statements for key in each.context_keys)
        )
    }


@operation("ListPoliciesGrantingServiceAccess")
def list_policies_granting(call: Call) -> Result:
    identity = _identity(call, call["Arn"])
    holders = [identity, *Identity.objects.filter(members__user=identity.pk)]
    held: list[tuple[Policy, dict[str, Any]]] = []
    for arn in dict.fromkeys(
        Attachment.objects.filter(identity__in=holders).values_list("policy_arn", flat=True)
    ):
        if managed := ManagedPolicy.objects.find(call.store, arn):
            held.append(
                (
                    Policy(managed.name, managed.document),
                    {"PolicyType": "MANAGED", "PolicyArn": arn},
                )
            )
    for each in InlinePolicy.objects.filter(identity__in=holders).select_related("identity"):
        owner = {"EntityType": each.identity.kind.upper(), "EntityName": each.identity.name}
        held.append((Policy(each.name, each.document), {"PolicyType": "INLINE", **owner}))

    budget = Budget()

    def grants(policy: Policy, service: str, actions: list[str]) -> bool:
        budget.spend(2000 + 200 * len(_statements(policy)))
        if not any(each.allows for each in policy.document.for_service(service)):
            return False
        for action in actions:
            budget.spend(policy.document.steps_about(action))
            if any(each.allows for each in policy.document.about(action)):
                return True
        return False

    def entry(service: str) -> Result:
        actions = [action.name.lower() for action in catalogue.matching(f"{service}:*")]
        granting = [
            {"PolicyName": policy.name, **about}
            for policy, about in held
            if grants(policy, service.lower(), actions)
        ]
        return {"ServiceNamespace": service, "Policies": granting}

    return {
        "PoliciesGrantingServiceAccess": [entry(each) for each in call["ServiceNamespaces"]],
        "IsTruncated": False,
    }
