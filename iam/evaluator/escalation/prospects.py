"""What a principal could reach that is not real: one that is changed, created or supposed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from iam.evaluator.context import YES
from iam.evaluator.decisions import Subject
from iam.evaluator.escalation import techniques as ways
from iam.evaluator.escalation.changes import State, outcomes, state_of
from iam.evaluator.escalation.creation import creatable
from iam.evaluator.escalation.entries import Entrance, assuming, way_into, within_reach
from iam.evaluator.escalation.holding import holds_everything
from iam.evaluator.escalation.judge import Judge
from iam.evaluator.escalation.steps import TRUSTS_ANYONE, Path, Step, shortest
from iam.evaluator.policies import Policy
from iam.evaluator.principals import Kind
from iam.evaluator.reach import Account, trusted_accounts


class Prospects:
    def __init__(self, accounts: Sequence[Account], paths: Mapping[Subject, Path]) -> None:
        """`paths` are those of the real administrators. It may grow."""
        self._paths = paths
        # The roles that trust each account, or "*".
        self._trusting: dict[str, list[tuple[Subject, Policy]]] = defaultdict(list)
        for account in accounts:
            for role, trust in account.trust.items():
                for trusted in trusted_accounts(trust):
                    self._trusting[trusted].append((role, trust))

    def of(self, judge: Judge, state: State) -> Path | None:
        if path := self._onward(judge, state):
            return path
        for each in chain([state], outcomes(judge, state)):
            if path := self.creating(judge, each.subject) or self._editing(judge, each.subject):
                return path.after(each.steps)
        return None

    def creating(self, judge: Judge, actor: Subject) -> Path | None:
        for new in creatable(judge, actor):
            trust = TRUSTS_ANYONE if new.subject.principal.kind is Kind.ROLE else None
            if path := self._improve_and_enter(judge, actor, new, trust):
                return path
        return None

    def improving(
        self, judge: Judge, state: State, editor: Subject
    ) -> tuple[tuple[Step, ...], Path] | None:
        """The editor's changes that give the principal a path, and that path."""
        tried = []
        for each in outcomes(judge, state, editor):
            if path := holds_everything(judge, each.subject):
                return each.steps, path
            tried.append(each)
        for each in tried:
            if path := self._onward(judge, each._replace(steps=())):
                return each.steps, path
        return None

    def _editing(self, judge: Judge, actor: Subject) -> Path | None:
        if judge.powers(actor).isdisjoint(ways.CHANGING.leading):
            return None
        at = judge.account.id
        assumable = (role for role, _ in self._open_to(at) if role in judge.account.trust)
        for holder in dict.fromkeys(chain(within_reach(judge, actor), assumable)):
            state, trust = state_of(judge, holder), judge.account.trust.get(holder)
            if path := self._improve_and_enter(judge, actor, state, trust):
                return path
        return None

    def _improve_and_enter(
        self, judge: Judge, actor: Subject, state: State, trust: Policy | None
    ) -> Path | None:
        entry = way_into(judge, actor, state.subject, trust)
        if entry and (found := self.improving(judge, state, actor)):
            changes, path = found
            return path.after([*changes, entry])
        return None

    def _onward(self, judge: Judge, start: State) -> Path | None:
        """By changing itself, by acting as an administrator, or both."""
        best = None
        for state in chain([start], outcomes(judge, start)):
            if best and len(best.steps) <= len(state.steps) + 1:
                break
            path = holds_everything(judge, state.subject)
            if path := path or self._entering(judge, state.subject):
                best = shortest([best, path.after(state.steps)])
        return best

    def _open_to(self, account_id: str) -> Iterator[tuple[Subject, Policy]]:
        return chain(self._trusting.get(account_id, ()), self._trusting.get("*", ()))

    def _entering(self, judge: Judge, actor: Subject) -> Path | None:
        bare = replace(actor, identity=())
        trusting = (
            dict(self._open_to(judge.account.id)) if ways.ASSUME_ROLE in judge.powers(actor) else {}
        )

        def assume(role: Subject) -> Step | None:
            entry = assuming(judge, actor, role, trusting[role])
            return entry if entry and not assuming(judge, bare, role, trusting[role]) else None

        def enter(other: Subject) -> Step | None:
            return Entrance(judge, other, judge.account.trust.get(other)).for_actor(actor)

        assumed = self._through(actor, trusting, assume)
        return shortest(chain(assumed, self._through(actor, within_reach(judge, actor), enter)))

    def _through(
        self, actor: Subject, others: Iterable[Subject], enter: Callable[[Subject], Step | None]
    ) -> Iterator[Path]:
        """Paths through the administrators among them, until no later one could be better."""
        administrators = filter(self._paths.__contains__, others)
        for other in sorted(administrators, key=lambda each: self._paths[each].rank):
            if other.principal.arn != actor.principal.arn and (entry := enter(other)):
                yield self._paths[other].after([entry])
                if entry.verdict == YES:
                    return


def first_change(judge: Judge, state: State, editor: Subject) -> State | None:
    return next(outcomes(judge, state, editor), None)
