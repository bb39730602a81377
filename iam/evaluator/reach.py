"""Who can make a request, among many accounts: directly, or by assuming roles."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from iam.evaluator import wildcards
from iam.evaluator.context import MAYBE, NO, YES, Verdict
from iam.evaluator.decisions import Decision, Request, Subject, decide
from iam.evaluator.policies import Policy, Statement

ASSUME = "sts:assumerole"
# Principals of one account whose policies say the same about one action.
Alike = Sequence[Subject]
Answers = Iterator[tuple[Alike, Decision]]


@dataclass(eq=False)
class Account:
    id: str
    subjects: list[Subject]
    # Each role's trust policy.
    trust: dict[Subject, Policy]

    @cached_property
    def by_arn(self) -> dict[str, Subject]:
        return {each.principal.arn: each for each in self.subjects}

    @cached_property
    def _policies(self) -> set[Policy]:
        return {policy for each in self.subjects for policy in each.identity}

    def alike(self, action: str, everyone: bool = False) -> list[Alike]:
        """Without `everyone`, only those whose own policies could allow the action."""
        relevant = {p for p in self._policies if p.document.about(action) or not p.is_known}
        granting = {
            p for p in relevant if not p.is_known or any(s.allows for s in p.document.about(action))
        }
        groups = defaultdict(list)
        for each in self.subjects:
            if everyone or not granting.isdisjoint(each.identity):
                policies = tuple(filter(relevant.__contains__, each.identity))
                groups[policies, each.boundaries, each.principal.is_service_linked].append(each)
        return list(groups.values())

    @cached_property
    def assumers(self) -> dict[str, list[Alike]]:
        """Those who may assume roles, by the role's ARN or, for any pattern, by "*"."""
        found = defaultdict(list)
        for group in self.alike(ASSUME):
            policies = group[0].identity
            statements = [s for each in policies for s in each.document.about(ASSUME) if s.allows]
            arns = {arn for each in statements for arn in each.resources}
            is_listed = all(map(_is_literal, statements)) and all(p.is_known for p in policies)
            for arn in arns if is_listed else ["*"]:
                found[arn].append(group)
        return dict(found)

    def answers(self, request: Request, groups: Iterable[Alike]) -> Answers:
        """One decision serves a group, unless it turns on who exactly is asking."""
        policy = request.resource_policy
        statements = policy.document.about(request.action) if policy else []
        named = {self.by_arn[a] for s in statements for a in s.principals.arns if a in self.by_arn}
        if sessions := {
            name for s in statements for at, name in s.principals.sessions if at == self.id
        }:
            named |= {each for each in self.trust if each.principal.name in sessions}
        for each in named:
            yield [each], decide(each, request, is_open=True)
        for group in groups:
            if named and not (group := [each for each in group if each not in named]):
                continue
            decision = decide(group[0], request, is_open=True)
            if decision.is_personal:
                yield from (([each], decide(each, request, is_open=True)) for each in group)
            else:
                yield group, decision


def _is_literal(statement: Statement) -> bool:
    return not statement.not_resource and all(
        arn.count(":") >= 5 and "${" not in arn and not wildcards.has_wildcard(arn)
        for arn in statement.resources
    )


class Way(NamedTuple):
    """How a principal gets there: by this decision, and then by the way of the role it assumed."""

    verdict: Verdict
    decision: Decision
    role: Subject | None = None
    then: "Way | None" = None

    def steps(self) -> Iterator["Way"]:
        step: Way | None = self
        while step:
            yield step
            step = step.then


class World:
    """Accounts that can assume one another's roles. Make a new one when any of them changes."""

    def __init__(self, accounts: Sequence[Account]) -> None:
        self.accounts = accounts
        self._home = {role: account for account in accounts for role in account.trust}
        self._assumers: dict[Subject, list[tuple[Alike, Decision]]] = {}

    def who_can(self, request: Request) -> dict[Subject, Way]:
        """The surest way for each principal, and of those the shortest."""
        direct: dict[Subject, Way] = {}
        for account in self.accounts:
            groups = account.alike(request.action, _is_open_to_all(request, account))
            for group, decision in account.answers(request, groups):
                if decision.verdict:
                    direct.update(dict.fromkeys(group, Way(decision.verdict, decision)))
        return self.through_roles(direct)

    def through_roles(self, direct: dict[Subject, Way]) -> dict[Subject, Way]:
        """These, and everyone who can assume one of them."""
        sure = self._spread({each: way for each, way in direct.items() if way.verdict == YES}, YES)
        return self._spread({**direct, **sure}, MAYBE)

    def _spread(self, ways: dict[Subject, Way], least: Verdict) -> dict[Subject, Way]:
        waiting = deque(each for each in ways if each in self._home)
        reached = set()
        while waiting:
            role = waiting.popleft()
            for group, decision in self.assumers_of(role):
                if decision.verdict < least or id(group) in reached:
                    continue
                reached.add(id(group))
                way = Way(min(decision.verdict, ways[role].verdict), decision, role, ways[role])
                for each in group:
                    if each not in ways:
                        ways[each] = way
                        if each in self._home:
                            waiting.append(each)
        return ways

    def assumers_of(self, role: Subject) -> list[tuple[Alike, Decision]]:
        if (found := self._assumers.get(role)) is None:
            found = self._assumers[role] = [e for e in self._ask_about(role) if e[1].verdict != NO]
        return found

    def _ask_about(self, role: Subject) -> Answers:
        home, arn = self._home[role], role.principal.arn
        trust = home.trust[role]
        request = Request(
            ASSUME,
            arn,
            resource_account=home.id,
            resource_policy=trust,
            resource_tags=role.principal.tags,
        )
        trusted = [each.principals for each in trust.document.about(ASSUME) if each.allows]
        by_account = {account for each in trusted for account in each.accounts}
        by_name = {wildcards.segments(name)[4] for each in trusted for name in each.arns}
        is_anyone = any(each.anyone for each in trusted) or not trust.is_known
        for account in self.accounts if is_anyone or by_account or by_name else ():
            if _is_open_to_all(request, account):
                yield from account.answers(request, account.alike(ASSUME, everyone=True))
            elif is_anyone or account.id in by_account:
                groups = account.assumers.get("*", []) + account.assumers.get(arn, [])
                yield from account.answers(request, groups)
            elif account.id in by_name:
                yield from account.answers(request, [])


def _is_open_to_all(request: Request, account: Account) -> bool:
    """Whether a principal of this account could get there with no policy of its own."""
    policy = request.resource_policy
    statements = policy.document.about(request.action) if policy else []
    return request.needs_no_policy or (
        request.account in ("", account.id)
        and any(
            each.allows and (each.principals.anyone or each.not_principal) for each in statements
        )
    )
