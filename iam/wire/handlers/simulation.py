"""IAM's own simulator, on our evaluator."""

import re
from collections.abc import Sequence
from typing import Any

from iam.errors import InvalidInput, NoSuchEntity
from iam.evaluator import catalogue, grammar
from iam.evaluator.decisions import (
    BOUNDARY,
    RESOURCE,
    SCP,
    Level,
    Request,
    Subject,
    decide,
)
from iam.evaluator.policies import Policy
from iam.evaluator.principals import Kind, Principal
from iam.models import Attachment, Identity, InlinePolicy, ManagedPolicy
from iam.services import subjects
from iam.wire.calls import Call, Result, operation

_MOST_DECISIONS = 10_000
_STRICTEST_FIRST = ("explicitDeny", "implicitDeny", "allowed")


def _documents(
    name: str, texts: Sequence[str], use: grammar.Use = grammar.Use.IDENTITY
) -> list[Policy]:
    try:
        for text in texts:
            grammar.check(text, use, is_strict=False)
    except grammar.Malformed as error:
        raise InvalidInput(f"Policy input list item has invalid content. {error}") from None
    return [Policy(f"{name}.{number}", text) for number, text in enumerate(texts, 1)]


def _given(call: Call, name: str) -> list[Policy]:
    return _documents(name, call.given.get(name, ()))


def _identity(call: Call, arn: str) -> Identity:
    if not (identity := Identity.objects.filter(store=call.store, arn=arn).first()):
        raise NoSuchEntity(f"The entity {arn} cannot be found.")
    return identity


def _subject(call: Call) -> Subject:
    if source := call.given.get("PolicySourceArn"):
        subject = subjects.subject_of(_identity(call, source))
    else:
        subject = Subject(Principal(call.store.arn("user/"), Kind.USER, call.store.account_id))
    if caller := call.given.get("CallerArn"):
        try:
            subject.principal = subject.principal if caller == source else Principal.parse(caller)
        except ValueError:
            raise InvalidInput("CallerArn must be the ARN of a user or a role.") from None
    subject.identity = [*subject.identity, *_given(call, "PolicyInputList")]
    subject.boundaries = _given(call, "PermissionsBoundaryPolicyInputList") or subject.boundaries
    levels = [
        each.get("ServiceControlPolicyInputList", ())
        for each in call.given.get("OrderedOrganizationPolicyInputList", ())
    ]
    subject.scps = [
        Level(str(n), _documents("ServiceControlPolicyInputList", each))
        for n, each in enumerate(levels)
    ] or subject.scps
    return subject


@operation("SimulateCustomPolicy")
@operation("SimulatePrincipalPolicy")
def simulate(call: Call) -> Result:
    subject, given = _subject(call), call.given
    own = (
        _documents("ResourcePolicy", [given["ResourcePolicy"]], grammar.Use.RESOURCE)
        if "ResourcePolicy" in given
        else [None]
    )
    context = {
        each.get("ContextKeyName", ""): each.get("ContextKeyValues", [])
        for each in given.get("ContextEntries", ())
    }
    owner = given.get("ResourceOwner", "").removesuffix(":root").rpartition(":")[2]
    for action in given["ActionNames"]:
        if not re.fullmatch(r"[\w-]+:[^:*?]+", action):
            raise InvalidInput(f"{action} must be one action with its service, as iam:CreateUser.")
    # A marker is the number of the last action that was answered.
    if not (call.after or "0").isdecimal() or len(call.after) > 9:
        raise InvalidInput("Invalid Marker.")
    resources = given.get("ResourceArns") or ["*"]
    given["MaxItems"] = min(call.page_size, max(1, _MOST_DECISIONS // len(resources)))
    numbered = list(enumerate(given["ActionNames"], 1))[int(call.after or 0) :]
    shown, paging = call.cut(numbered, lambda each: str(each[0]))

    def result(action: str, resource: str) -> Result:
        request = Request(action, resource, context, owner, own[0])
        # IAM's simulator tries only the policies that it is given.
        request = request if own[0] else request.without_resource_policy()
        return {"EvalResourceName": resource, **_result(subject, request)}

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


def _result(subject: Subject, request: Request) -> Result:
    decision = decide(subject, request)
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
        return bool(
            decide(Subject(subject.principal, policies), request.without_resource_policy()).verdict
        )

    if subject.boundaries:
        result["PermissionsBoundaryDecisionDetail"] = {
            "AllowedByPermissionsBoundary": allows(subject.boundaries)
        }
    if subject.scps:
        result["OrganizationsDecisionDetail"] = {
            "AllowedByOrganizations": all(allows(each.policies) for each in subject.scps)
        }
    return result


@operation("GetContextKeysForCustomPolicy")
@operation("GetContextKeysForPrincipalPolicy")
def get_context_keys(call: Call) -> Result:
    statements = (each for policy in _subject(call).identity for each in policy.document.statements)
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

    def entry(service: str) -> Result:
        actions = [action.name.lower() for action in catalogue.matching(f"{service}:*")]
        granting = [
            {"PolicyName": policy.name, **about}
            for policy, about in held
            if any(s.allows and any(map(s.covers, actions)) for s in policy.document.statements)
        ]
        return {"ServiceNamespace": service, "Policies": granting}

    return {
        "PoliciesGrantingServiceAccess": [entry(each) for each in call["ServiceNamespaces"]],
        "IsTruncated": False,
    }
