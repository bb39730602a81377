"""What policies give, as the evaluator sees it."""

import re
from collections.abc import Iterator
from typing import Any

from common.text import some
from iam.evaluator.context import MAYBE, YES
from iam.evaluator.decisions import BatchEvaluator, Decision, Request, Subject
from iam.evaluator.explanations import doubts, explain
from iam.evaluator.policies import Policy
from iam.evaluator.principals import Kind, Principal
from iam.evaluator.reach import ASSUME, Way
from iam.models import Store
from iam.services import account_cache
from iam.services.subjects import StoredAccount
from reviews.checks.facts import Facts
from reviews.kinds import HIGH

# Whoever can do one of these to any resource of the type can give themselves everything.
_GRANTING = {
    "iam:AttachUserPolicy": "user",
    "iam:PutUserPolicy": "user",
    "iam:AttachGroupPolicy": "group",
    "iam:PutGroupPolicy": "group",
    "iam:AttachRolePolicy": "role",
    "iam:PutRolePolicy": "role",
    "iam:UpdateAssumeRolePolicy": "role",
    "iam:CreatePolicyVersion": "policy",
}
# The role that Identity Center makes in an account for a permission set.
_OF_A_PERMISSION_SET = re.compile("AWSReservedSSO_(.+)_[0-9a-f]{16}")
# A made-up name, which only a policy with a wildcard would match.
_ANY = "9e1c7d-any"
_STRANGER = Subject(
    Principal(
        f"arn:aws:iam::{'0' * 12}:user/{_ANY}", Kind.USER, "0" * 12, _ANY, _ANY, organization=_ANY
    ),
    [Policy("its own", '{"Statement": {"Effect": "Allow", "Action": "*", "Resource": "*"}}')],
)
_TOO_COSTLY = "Some policies are too large or too costly to evaluate."
# Anyone can get a token from these.
_PUBLIC_PROVIDERS = (
    "token.actions.githubusercontent.com",
    "gitlab.com",
    "app.terraform.io",
    "accounts.google.com",
    "cognito-identity.amazonaws.com",
    "graph.facebook.com",
    "www.amazon.com",
)


def check_administrators(facts: Facts) -> None:
    reason = "Its users, groups and roles were not all read."
    stores = facts.readable(["users", "groups", "roles"], reason, "administrator")
    direct: dict[Subject, Way] = {}
    permission_sets: dict[tuple[str, str], str] = {}
    powers: dict[int, str] = {}
    unknown: dict[Subject, Way] = {}
    batch = BatchEvaluator()
    for store in stores:
        account = facts.evaluated[store]
        if account.unknown_policies:
            reason = f"Some policies are not loaded: {some(sorted(account.unknown_policies))}."
            facts.cannot_tell(store.account_id, reason, ["administrator"])
        for subject, action, decision in _granting(store, account, batch):
            if decision.past_limit:
                unknown[subject] = Way(MAYBE, decision)
            elif subject not in direct or decision.verdict > direct[subject].verdict:
                direct[subject], powers[id(decision)] = Way(decision.verdict, decision), action
    graph = account_cache.role_graph_of(facts.evaluated)
    ways, unknown = graph.through_roles(direct, batch), graph.through_roles(unknown, batch)
    for store in stores:
        for subject, pk in facts.evaluated[store].rows.items():
            way = ways.get(subject) or unknown.get(subject)
            if way and not way.is_known:
                facts.cannot_tell(store.account_id, _TOO_COSTLY, ["administrator"])
            elif way:
                *hops, last = way.steps()
                through = "".join(
                    f"It can assume {hop.role.principal.arn}. " for hop in hops if hop.role
                )
                power = f"It can grant any permission, by {powers[id(last.decision)]}."
                evidence = f"{through}{power} {explain(last.decision)}"
                name = f"{subject.principal.kind} {subject.principal.name}"
                facts.report("administrator", store.account_id, name, evidence, identity_id=pk)
                if found := _OF_A_PERMISSION_SET.fullmatch(subject.principal.name):
                    permission_sets[store.account_id, found[1]] = evidence
    for grant in facts.grants:
        if grant.email and (why := permission_sets.get((grant.account_id, grant.permission_set))):
            evidence = f"Holds {grant.description}. {why}"
            facts.report(
                "administrator",
                grant.account_id,
                grant.email,
                evidence,
                email=grant.email,
                through=[grant],
            )


def _granting(
    store: Store, account: StoredAccount, batch: BatchEvaluator
) -> Iterator[tuple[Subject, str, Decision]]:
    """Those who can grant any permission, and those for whom that could not be evaluated."""
    for action, kind in _GRANTING.items():
        request = Request(action, store.arn(f"{kind}/{_ANY}"))
        for group, decision in account.answers(request, account.alike(request.action), batch):
            # A condition on an iam: key, such as iam:PermissionsBoundary, usually limits what can
            # be granted, so it does not count as full power.
            is_delegated = any(key.lower().startswith("iam:") for key in decision.missing_context)
            if decision.verdict == YES or (
                decision.verdict and not is_delegated and not decision.unknown_policies
            ):
                for each in group:
                    if each.principal.is_service_linked:
                        continue
                    escape = _escaping_boundary(each, batch)
                    if escape.verdict:
                        yield each, action, escape if escape.past_limit else decision


def _escaping_boundary(subject: Subject, batch: BatchEvaluator) -> Decision:
    """A boundary caps what it can grant itself, unless it can take the boundary off."""
    if not subject.boundaries:
        return Decision(YES)
    action = f"iam:Delete{subject.principal.kind.title()}PermissionsBoundary"
    return batch.decide(subject, Request(action, subject.principal.arn))


def check_trust(facts: Facts) -> None:
    kinds = ("role_trusts_anyone", "role_trusts_unknown_account")
    batch = BatchEvaluator()
    for store in facts.readable(["roles"], "Its roles were not read in full.", *kinds):
        account = facts.evaluated[store]
        for role, trust in account.trust.items():
            about: dict[str, Any] = {
                "account_id": store.account_id,
                "subject": f"role {role.principal.name}",
                "identity_id": account.rows[role],
            }
            if trust.excess:
                facts.cannot_tell(store.account_id, _TOO_COSTLY, kinds)
            granting = [each for each in trust.document.statements if each.allows]
            if any(each.principals.anyone or each.not_principal for each in granting):
                request = Request(
                    ASSUME,
                    role.principal.arn,
                    {"aws:PrincipalOrgPaths": [_ANY]},
                    store.account_id,
                    trust,
                )
                decision = batch.decide(_STRANGER, request)
                if decision.past_limit:
                    facts.cannot_tell(store.account_id, _TOO_COSTLY, kinds[:1])
                elif decision.verdict == YES:
                    facts.report(kinds[0], evidence="Any AWS account can assume it.", **about)
                elif decision.verdict == MAYBE:
                    evidence = (
                        f"Any AWS account may be able to assume it. {' '.join(doubts(decision))}"
                    )
                    facts.report(kinds[0], evidence=evidence, severity=HIGH, **about)
            for statement in granting:
                named = statement.principals
                for provider in named.providers if not statement.conditions else ():
                    if provider.endswith(_PUBLIC_PROVIDERS):
                        evidence = f"Anyone with a token from {provider} can assume it."
                        facts.report(kinds[0], evidence=evidence, about=provider, **about)
                accounts = named.accounts | {
                    a.split(":")[4] for a in named.arns if a.count(":") >= 5
                }
                for other in accounts - facts.own_accounts:
                    evidence = f"It trusts {other}, which is not known to be one of yours."
                    facts.report(kinds[1], evidence=evidence, about=other, **about)
