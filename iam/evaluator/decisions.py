"""Decides a request, following AWS's "Policy evaluation logic"."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from iam.evaluator.context import MAYBE, NO, YES, Context, Verdict
from iam.evaluator.limits import MOST_STEPS, Budget, TooCostly
from iam.evaluator.policies import Policy, Statement
from iam.evaluator.principals import Kind, Named
from iam.evaluator.requests import Level as Level
from iam.evaluator.requests import Request as Request
from iam.evaluator.requests import Subject as Subject

IDENTITY = "identity_policy"
BOUNDARY = "permission_boundary"
SESSION = "session_policy"
SCP = "service_control_policy"
RESOURCE = "resource_policy"
RCP = "resource_control_policy"
# Not a policy: what AWS refuses whatever the policies say.
AWS_RULE = "aws_rule"
# In a batch: the steps that each decision gets, and a reserve that costlier ones share.
_ORDINARY_STEPS, _SHARED_STEPS = 300_000, 2_000_000_000


class Match(NamedTuple):
    layer: str
    policy: Policy
    statement: Statement
    verdict: Verdict

    def describe(self) -> dict[str, Any]:
        source = self.statement.source
        return {
            "layer": self.layer,
            "policy": self.policy.name,
            "index": self.statement.index,
            "sid": source.get("Sid", ""),
            "effect": source["Effect"],
            "statement": source,
        }


@dataclass(slots=True)
class Decision:
    verdict: Verdict = NO
    # The denying statements if it is explicitly denied, and otherwise all that apply or may.
    matches: list[Match] = field(default_factory=list)
    is_explicit: bool = False
    # The layer that denies, or lacks an Allow.
    blocked_by: str = ""
    # If that layer is the SCPs: the root, unit or account whose SCPs block the request.
    blocked_at: str = ""
    missing_context: list[str] = field(default_factory=list)
    unknown_policies: list[str] = field(default_factory=list)
    # Whether another principal of the account, with the same policies, could get another answer.
    is_personal: bool = False
    # The limit that stopped the evaluation. If there is one, the verdict is MAYBE.
    past_limit: str = ""
    # What AWS refuses here whatever the policies say. It is blamed only if no policy is.
    refusal: str = ""

    @property
    def name(self) -> str:
        if self.verdict == NO:
            return "explicitDeny" if self.is_explicit else "implicitDeny"
        return "allowed" if self.verdict == YES else "conditional"


def decide(
    subject: Subject,
    request: Request,
    is_open: bool = False,
    budget: Budget | None = None,
    reads_clock: bool = True,
) -> Decision:
    """Decide as AWS would. With `is_open`, unknown context or policies give MAYBE.

    With `is_open` and `reads_clock`, the time is known: what is allowed only later is MAYBE.

    Past a limit the answer is not known: it raises TooCostly or, with `is_open`, gives MAYBE.
    """
    try:
        evaluation = _Evaluation(subject, request, is_open, budget or Budget())
        evaluation.context.reads_clock = is_open and reads_clock
        return evaluation.run()
    except TooCostly as error:
        if not is_open:
            raise
        return Decision(MAYBE, past_limit=str(error))


class BatchEvaluator:
    """Decides for many principals, with `is_open`.

    Each decision has a budget of its own, and costly ones also draw on a shared reserve. So one
    huge policy cannot stop the other principals from being evaluated.
    """

    def __init__(self) -> None:
        self._shared = _SHARED_STEPS
        self._paid: dict[Hashable, Any] = {}

    def decide(self, subject: Subject, request: Request) -> Decision:
        steps = min(MOST_STEPS, _ORDINARY_STEPS + self._shared)
        budget = Budget(steps, self._paid)
        decision = decide(subject, request, True, budget)
        self._shared -= max(0, steps - budget.left - _ORDINARY_STEPS)
        return decision


class _Evaluation:
    __slots__ = ("budget", "context", "decision", "denied", "is_open", "request", "subject")

    def __init__(self, subject: Subject, request: Request, is_open: bool, budget: Budget) -> None:
        budget.spend(10_000 + 1000 * len(subject.scps))
        self.subject, self.request, self.is_open, self.budget = subject, request, is_open, budget
        account = request.account or subject.principal.account
        self.context = Context(request.context, subject.principal, account, is_open, budget)
        self.context.resource_tags = request.resource_tags
        self.decision = Decision()
        self.denied: Verdict = NO

    def run(self) -> Decision:
        subject, request, decision = self.subject, self.request, self.decision
        principal = subject.principal
        if request.needs_no_policy and principal.account:
            return Decision(YES)
        # What each layer of policy allows. A refusal is blamed on the first that says no.
        gates = self._organization() if principal.account else []
        self._resource_controls()
        by_resource = self._resource_policy()
        by_anything = max(by_resource.values())
        if not principal.account:
            gates.append((RESOURCE, "", by_anything))
        else:
            own = self._own_policies()
            if request.account in ("", principal.account):
                gates += self._within_the_account(own, by_resource)
            else:
                gates += [*own, (RESOURCE, "", by_anything)]
        if refusal := request.refusal_for(principal):
            decision.refusal = refusal
            gates.append((AWS_RULE, "", NO))
        decision.verdict = min(YES - self.denied, *(verdict for _, _, verdict in gates))
        if self.denied == YES:
            decision.matches = [
                each
                for each in decision.matches
                if each.verdict == YES and not each.statement.allows
            ]
            decision.is_explicit, decision.blocked_by = True, decision.matches[0].layer
        elif decision.verdict == NO:
            decision.blocked_by, decision.blocked_at, _ = next(g for g in gates if g[2] == NO)
        decision.missing_context = list(dict.fromkeys(self.context.missing))
        decision.is_personal = self.context.is_personal
        return decision

    def _organization(self) -> list[tuple[str, str, Verdict]]:
        if self.subject.scps and self.subject.principal.is_service_linked:
            return []
        return [(SCP, each.name, self._allows(SCP, each.policies)) for each in self.subject.scps]

    def _resource_controls(self) -> None:
        """Only their Deny statements matter: AWS keeps an Allow of everything at every level."""
        levels = self.request.rcps_for(self.subject)
        self.budget.spend(1000 * len(levels))
        for policy in dict.fromkeys(each for level in levels for each in level.policies):
            if not policy.is_known:
                self.decision.unknown_policies.append(policy.name)
                self.denied = max(self.denied, MAYBE if self.is_open else NO)
            for statement in self._about(policy):
                if not statement.allows:
                    self._apply(RCP, policy, statement)

    def _own_policies(self) -> list[tuple[str, str, Verdict]]:
        subject, kind = self.subject, self.subject.principal.kind
        if kind is Kind.ROOT:
            return [(IDENTITY, "", YES)]
        gates = [(IDENTITY, "", self._allows(IDENTITY, subject.identity))]
        if subject.boundaries:
            gates.append((BOUNDARY, "", self._allows(BOUNDARY, subject.boundaries)))
        # A federated user has only what a session policy gives.
        if subject.session or kind is Kind.FEDERATED:
            gates.append((SESSION, "", self._allows(SESSION, subject.session)))
        return gates

    def _within_the_account(
        self, own: list[tuple[str, str, Verdict]], by_resource: Mapping[Named, Verdict]
    ) -> list[tuple[str, str, Verdict]]:
        """Within one account, a resource policy's Allow can do in place of the principal's own.

        If it names the principal directly, no other Allow is needed. If it names the session's
        role, the boundary and the session policy must still allow.
        """
        direct, by_role = by_resource[Named.DIRECTLY], by_resource[Named.BY_ROLE]
        (_, _, identity), *limits = own
        gates = [(layer, "", max(direct, verdict)) for layer, _, verdict in limits]
        gates.insert(0, (IDENTITY, "", max(direct, by_role, identity)))
        if self.request.needs_resource_policy:
            gates.insert(0, (RESOURCE, "", max(by_resource.values())))
        return gates

    def _allows(self, layer: str, policies: Sequence[Policy]) -> Verdict:
        allowed = NO
        for policy in policies:
            if not policy.is_known:
                self.decision.unknown_policies.append(policy.name)
                allowed = max(allowed, MAYBE if self.is_open else NO)
            for statement in self._about(policy):
                allowed = max(allowed, self._apply(layer, policy, statement))
        return allowed

    def _about(self, policy: Policy) -> list[Statement]:
        """The policy's statements about the action. This is charged once, not per resource."""
        if policy.excess:
            raise TooCostly(policy.excess)
        budget, document, action = self.budget, policy.document, self.request.action
        last = budget.paid.get(document)
        if last and last[0] == action:
            budget.spend(400)
            return last[1]
        budget.spend(document.steps_about(action))
        statements = document.about(action)
        budget.paid[document] = action, statements
        return statements

    def _resource_policy(self) -> dict[Named, Verdict]:
        found = {Named.BY_ACCOUNT: NO, Named.BY_ROLE: NO, Named.DIRECTLY: NO}
        request, subject = self.request, self.subject
        if not (policy := request.resource_policy):
            return found
        statements = self._about(policy)
        if not policy.is_known:
            is_foreign = request.account not in ("", subject.principal.account)
            if request.needs_resource_policy or is_foreign:
                self.decision.unknown_policies.append(policy.name)
            return {**found, Named.BY_ACCOUNT: MAYBE if self.is_open else NO}
        self.budget.spend((1000 + len(subject.principal.arn)) * len(statements))
        for statement in statements:
            named = statement.principals.names(subject.principal)
            if statement.not_principal:
                # In AWS, a Deny with NotPrincipal applies to every principal that has a boundary,
                # even one that it names.
                is_spared = named and (statement.allows or not subject.boundaries)
                named = Named.NOT if is_spared else Named.DIRECTLY
            if named:
                found[named] = max(found[named], self._apply(RESOURCE, policy, statement))
            elif self.is_open and self._may_be_named(statement):
                verdict = self._apply(RESOURCE, policy, statement, "sts:RoleSessionName")
                found[Named.DIRECTLY] = max(found[Named.DIRECTLY], verdict)
        return found

    def _may_be_named(self, statement: Statement) -> bool:
        """Whether it names a session of this role, and whoever assumes the role picks the name."""
        principal = self.subject.principal
        return (
            principal.kind is Kind.ROLE
            and (principal.account, principal.name) in statement.principals.sessions
        )

    def _apply(
        self, layer: str, policy: Policy, statement: Statement, unknown: str = ""
    ) -> Verdict:
        """Note the statement if it applies, and return what it allows."""
        context = self.context
        self.budget.spend(statement.steps)
        asked = len(context.missing)
        verdict = statement.reaches(self.request.resource, context)
        if unknown:
            verdict = min(verdict, MAYBE)
            context.missing.append(unknown)
        if verdict:
            for condition in statement.conditions:
                verdict = min(verdict, condition.holds(context))
        if not verdict:
            if self.is_open:
                # It fails whatever these keys hold, so do not report them as missing.
                del context.missing[asked:]
            return NO
        self.decision.matches.append(Match(layer, policy, statement, verdict))
        if statement.allows:
            return verdict
        self.denied = max(self.denied, verdict)
        return NO
