"""Asks the evaluator about the requests that make up a step."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

from iam.evaluator import wildcards
from iam.evaluator.context import MAYBE, Context, Given
from iam.evaluator.decisions import BatchEvaluator, Decision, Request, Subject
from iam.evaluator.escalation.mentions import Mentions, mentions_in
from iam.evaluator.escalation.steps import Check
from iam.evaluator.escalation.targets import Targets
from iam.evaluator.escalation.techniques import ACTIONS, Family, Technique
from iam.evaluator.limits import TooCostly
from iam.evaluator.policies import Document, Policy, Statement, listed
from iam.evaluator.reach import Account, Alike, is_unread

T = TypeVar("T")
BOUNDARY_KEY = "iam:PermissionsBoundary"
POLICY_KEY = "iam:PolicyARN"
SERVICE_KEY = "iam:PassedToService"
# The name of something that the principal would create.
NEW = "new-9e1c7d"
_ABSENT: Given = {BOUNDARY_KEY: (), POLICY_KEY: (), SERVICE_KEY: ()}
_MOST_NAMES = 8
_MOST_REMEMBERED = 5000


class Target(NamedTuple):
    """With no ARN, it is any resource that the action takes."""

    arn: str | None
    tags: Mapping[str, str] | None = None
    context: tuple[tuple[str, str], ...] = ()

    def given(self, key: str, value: str) -> "Target":
        return self._replace(context=(*(e for e in self.context if e[0] != key), (key, value)))


class Judge:
    """For one account. Only what rests on known policies is allowed."""

    def __init__(
        self,
        account: Account,
        targets: Targets,
        batch: BatchEvaluator,
        mentions: dict[Document, Mentions],
    ) -> None:
        self.account, self.targets, self._batch, self._mentions = account, targets, batch, mentions
        # The ARNs of those for whom something could not be evaluated.
        self.undecided: set[str] = set()
        self._decisions: dict[Hashable, Decision] = {}
        self._powers: dict[Hashable, frozenset[str]] = {}
        self._matching: dict[str, list[str]] = {}
        self._was_personal = False

    def mentions(self, policy: Policy) -> Mentions:
        if policy.excess:
            return Mentions(ACTIONS, True)
        if (found := self._mentions.get(policy.document)) is None:
            found = self._mentions[policy.document] = mentions_in(policy)
        return found

    def offered_by(self, policies: Iterable[Policy]) -> frozenset[str]:
        return frozenset().union(*(self.mentions(each).allowed for each in policies))

    def powers(self, actor: Subject) -> frozenset[str]:
        """The actions that are worth asking about."""
        key = tuple(actor.identity), tuple(actor.boundaries)
        if (found := self._powers.get(key)) is None:
            found = self.offered_by(actor.identity)
            if found and actor.boundaries and all(each.is_known for each in actor.boundaries):
                found &= self.offered_by(actor.boundaries)
            self._powers[key] = found
        return found

    def ask(self, actor: Subject, action: str, target: Target) -> Check | None:
        if action not in self.powers(actor):
            return None
        policies = tuple(each for each in actor.identity if self._bears_on(each, action))
        tags = tuple(target.tags.items()) if target.tags else None
        key = policies, tuple(actor.boundaries), action, target.arn, tags, target.context
        if (decision := self._decisions.get(key)) is None:
            context = {**_ABSENT, **dict(target.context)}
            request = Request(action, target.arn, context, resource_tags=target.tags)
            decision = self._decide(actor, request)
            if len(self._decisions) >= _MOST_REMEMBERED:
                self.forget()
            if not decision.is_personal:
                self._decisions[key] = decision
        return self.accept(actor, action, decision)

    def _bears_on(self, policy: Policy, action: str) -> bool:
        allowed, denies = self.mentions(policy)
        return denies or action in allowed or not policy.is_known

    def ask_with_policy(self, actor: Subject, action: str, request: Request) -> Check | None:
        return self.accept(actor, action, self._decide(actor, request))

    def meets(
        self, actor: Subject, technique: Technique, target: Target, kind: str = ""
    ) -> list[Check]:
        """A check for each of the technique's needs, or none if one is not met."""
        checks, choices = [], technique.choices(kind)
        if any(map(self.powers(actor).isdisjoint, choices)):
            return []
        for choice in choices:
            if not (check := surest(self.ask(actor, action, target) for action in choice)):
                return []
            checks.append(check)
        return checks

    def accept(self, actor: Subject, action: str, decision: Decision) -> Check | None:
        if is_unknown(decision):
            self.undecided.add(actor.principal.arn)
            # Each of those who are alike is asked, so that each is noted.
            self._was_personal = True
            return None
        return Check(action, decision) if decision.verdict else None

    def _decide(self, actor: Subject, request: Request) -> Decision:
        decision = self._batch.decide(actor, request)
        if decision.verdict == MAYBE and decision.unknown_policies:
            known = tuple(each for each in actor.identity if each.is_known)
            decision = self._batch.decide(replace(actor, identity=known), request)
        self._was_personal |= decision.is_personal
        return decision

    def forget(self) -> None:
        self._decisions.clear()

    def alike(self, actors: Iterable[Subject], family: Family) -> list[Alike]:
        """Those who might use one of the techniques, grouped by the policies that matter."""
        groups, actions = defaultdict(list), family.leading | family.others

        @cache
        def matters(policy: Policy) -> bool:
            allowed, denies = self.mentions(policy)
            return denies or not (policy.is_known and actions.isdisjoint(allowed))

        for each in actors:
            if not family.leading.isdisjoint(self.powers(each)):
                groups[tuple(filter(matters, each.identity)), tuple(each.boundaries)].append(each)
        return list(groups.values())

    def for_each(
        self, group: Alike, question: Callable[[Subject], T | None]
    ) -> Iterator[tuple[Alike, T]]:
        """Ask once for the group, or of each member if the answer depends on who is asking."""
        self._was_personal = False
        answer = question(group[0])
        if not self._was_personal:
            if answer:
                yield group, answer
            return
        for each in group:
            if own := answer if each is group[0] else question(each):
                yield [each], own

    def target(self, subject: Subject) -> Target:
        target = Target(subject.principal.arn, subject.principal.tags)
        for boundary in subject.boundaries:
            target = target.given(BOUNDARY_KEY, self.targets.arn_of(boundary))
        return target

    def statements(self, actor: Subject, action: str) -> Iterator[Statement]:
        above = [policy for level in actor.scps for policy in level.policies]
        for policy in (*actor.identity, *actor.boundaries, *above):
            if not is_unread(policy, action.lower()):
                yield from policy.document.about(action.lower())

    def condition_values(self, actor: Subject, action: str, key: str) -> list[str]:
        return [
            str(value)
            for statement in self.statements(actor, action)
            for keys in statement.source.get("Condition", {}).values()
            for name, values in keys.items()
            if name.lower() == key.lower()
            for value in listed(values)
        ]

    def new_arns(self, actor: Subject, kind: str, patterns: Iterable[str]) -> list[str]:
        """Free ARNs for something new, made to fit the patterns in the actor's policies."""
        context = Context({}, actor.principal, self.account.id, True)
        names = [NEW]
        for pattern in patterns:
            try:
                filled = context.fill(pattern)
            except TooCostly:
                self.undecided.add(actor.principal.arn)
                break
            if isinstance(filled, str):
                its_kind, _, name = wildcards.segments(filled)[5].partition("/")
                if its_kind == kind and name:
                    names.append(name.replace("*", NEW).replace("?", "x"))
        self._was_personal |= context.is_personal
        arns = (self.targets.arn(f"{kind}/{name}") for name in dict.fromkeys(names))
        return [each for each in arns if each not in self._taken][:_MOST_NAMES]

    def resources(self, actor: Subject, *actions: str) -> list[str]:
        return [
            arn for each in actions for s in self.statements(actor, each) for arn in s.resources
        ]

    def arns_matching(self, pattern: str) -> list[str]:
        """Those of the account's users and roles."""
        if pattern not in self._matching:
            matches = wildcards.arn_matcher(pattern)
            self._matching[pattern] = list(filter(matches, self.account.by_arn))
        return self._matching[pattern]

    @cached_property
    def _taken(self) -> set[str]:
        targets = self.targets
        return {
            *self.account.by_arn,
            *targets.profiles,
            *(each.arn for each in targets.groups.values()),
            *(each.arn for each in targets.policies.values()),
        }


def is_unknown(decision: Decision) -> bool:
    return decision.verdict == MAYBE and bool(decision.past_limit or decision.unknown_policies)


def surest(checks: Iterable[Check | None]) -> Check | None:
    return max(filter(None, checks), key=lambda each: each.decision.verdict, default=None)
