"""Paths that begin with tagging another user or role, or with tagging to meet a trust policy."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property

from iam.evaluator.decisions import Subject
from iam.evaluator.escalation.changes import MOST_STATES, State, state_of
from iam.evaluator.escalation.entries import assuming, way_into
from iam.evaluator.escalation.judge import Judge
from iam.evaluator.escalation.prospects import Prospects
from iam.evaluator.escalation.steps import Path, shortest
from iam.evaluator.escalation.tagging import (
    OF_PRINCIPAL,
    OF_RESOURCE,
    Retagged,
    Tagger,
    TagTest,
    binding,
    may_tag,
    tests_in,
)
from iam.evaluator.policies import Policy
from iam.evaluator.principals import TAG_KEY
from iam.evaluator.reach import trusted_accounts


class TagPaths:
    def __init__(
        self, judges: Collection[Judge], paths: Mapping[Subject, Path], prospects: Prospects
    ) -> None:
        """`paths` are those of the real administrators. It may grow."""
        self._judges, self._paths, self._prospects = judges, paths, prospects
        self._testing: dict[Judge, list[Subject]] = {}

    def of(self, judge: Judge, actor: Subject) -> Path | None:
        if not (may_tag(judge, actor, "user") or may_tag(judge, actor, "role")):
            return None
        tests = tests_in(binding(actor), OF_RESOURCE)
        holders = self._tested(judge)
        if tests:
            holders = [*holders, *filter(self._paths.__contains__, judge.account.subjects)]
        found = [self._through(judge, actor, each, tests) for each in dict.fromkeys(holders)]
        return shortest([*found, *self._meeting_trust(judge, actor)])

    def _tested(self, judge: Judge) -> list[Subject]:
        """Those whose own policies, or trust policy, test their tags."""
        if judge not in self._testing:
            self._testing[judge] = [
                each
                for each in judge.account.subjects
                if tests_in(binding(each), OF_PRINCIPAL) or _trust_tests(judge, each)
            ]
        return self._testing[judge]

    def _through(
        self, judge: Judge, actor: Subject, holder: Subject, tests: list[TagTest]
    ) -> Path | None:
        """Tag the holder, so as to act as it, or to give it more, or both."""
        who, trust = holder.principal, judge.account.trust.get(holder)
        is_other = who.arn != actor.principal.arn and not who.is_service_linked
        if not (is_other and may_tag(judge, actor, who.kind)):
            return None
        entering = tests + _trust_tests(judge, holder)
        own = tests_in(binding(holder), OF_PRINCIPAL)
        if not (entering or way_into(judge, actor, holder, trust)):
            return None

        def changes(now: Subject) -> Iterator[Retagged]:
            tagger = Tagger(judge, actor, now)
            yield from tagger.to_pass(entering, actor)
            yield from tagger.to_pass(own, now)

        for state in _retagged(judge, actor, holder, changes):
            entry = way_into(judge, actor, state.subject, trust)
            if entry and (onward := self._onward(judge, holder, state.subject)):
                return onward.after([*state.steps, entry])
        return None

    def _onward(self, judge: Judge, holder: Subject, tagged: Subject) -> Path | None:
        """The holder's own path lasts unless it may rest on a tag that has changed."""
        before, after = holder.principal.keys, tagged.principal.keys
        if path := self._paths.get(holder):
            matches = (m for s in path.steps for each in s.decisions for m in each.matches)
            read = {key.lower() for each in matches for key in each.statement.context_keys}
            read |= {each.condition.key.lower() for each in tests_in(binding(holder), OF_PRINCIPAL)}
            changed = {key for key, _ in before.items() ^ after.items()}
            if changed.isdisjoint(TAG_KEY + key.partition("/")[2] for key in read):
                return path
        return self._prospects.of(judge, state_of(judge, tagged))

    @cached_property
    def _choosy(self) -> list[tuple[Subject, Policy, list[TagTest]]]:
        """The roles, in every account, whose trust depends on the tags of who asks."""
        return [
            (role, trust, tests)
            for judge in self._judges
            for role, trust in judge.account.trust.items()
            if (tests := tests_in([trust], OF_PRINCIPAL))
        ]

    def _meeting_trust(self, judge: Judge, actor: Subject) -> Iterator[Path | None]:
        for role, trust, tests in (
            self._choosy if may_tag(judge, actor, actor.principal.kind) else ()
        ):
            is_wanted = role in self._paths and role.principal.arn != actor.principal.arn
            if is_wanted and trusted_accounts(trust) & {"*", judge.account.id}:
                yield self._assuming(judge, actor, role, trust, tests)

    def _assuming(
        self, judge: Judge, actor: Subject, role: Subject, trust: Policy, tests: list[TagTest]
    ) -> Path | None:
        def changes(now: Subject) -> Iterator[Retagged]:
            return Tagger(judge, now, now).to_pass(tests, now)

        for state in _retagged(judge, actor, actor, changes):
            if entry := assuming(judge, state.subject, role, trust):
                return self._paths[role].after([*state.steps, entry])
        return None


def _trust_tests(judge: Judge, holder: Subject) -> list[TagTest]:
    trust = judge.account.trust.get(holder)
    return tests_in([trust], OF_RESOURCE) if trust else []


def _retagged(
    judge: Judge, actor: Subject, start: Subject, changes: Callable[[Subject], Iterator[Retagged]]
) -> Iterator[State]:
    """Each set of tags that the changes lead to, fewest steps first."""
    waiting, seen = deque([State(start)]), {frozenset(start.principal.keys.items())}
    while waiting:
        state = waiting.popleft()
        for subject, taken in changes(state.subject):
            if (key := frozenset(subject.principal.keys.items())) in seen:
                continue
            if len(seen) > MOST_STATES:
                judge.undecided.add(actor.principal.arn)
                return
            seen.add(key)
            waiting.append(State(subject, (), (*state.steps, taken)))
            yield waiting[-1]
