"""Everything that a principal can do, on any resource of its own account."""

import json
from collections.abc import Hashable
from contextlib import suppress
from operator import attrgetter
from typing import Any, NamedTuple

from iam.evaluator import catalogue
from iam.evaluator.catalogue import Action
from iam.evaluator.context import MAYBE, Verdict
from iam.evaluator.decisions import Request, Subject, decide
from iam.evaluator.limits import MOST_STEPS, Budget, TooCostly
from iam.evaluator.policies import Statement

_LIMITS = ("Effect", "Resource", "NotResource", "Condition")
# The step budget for evaluating all of AWS's 20,000 or so actions for one principal.
_MOST_STEPS = 4_000_000_000


class Ability(NamedTuple):
    verdict: Verdict
    # Where it is conditional: the resources and conditions that decide it.
    limits: frozenset[str]
    # False if it was too costly to evaluate. The verdict is then MAYBE.
    is_known: bool = True


_UNKNOWN = Ability(MAYBE, frozenset(), is_known=False)


def _candidates(subject: Subject) -> set[Action]:
    """The actions that its own policies could allow."""
    granting = [s for each in subject.identity for s in each.document.statements if s.allows]
    patterns = {
        pattern for each in granting for pattern in (["*"] if each.not_action else each.actions)
    }
    if "*" not in patterns and not any(each.excess for each in subject.identity):
        budget = Budget()
        with suppress(TooCostly):
            for pattern in patterns:
                catalogue.pay_for_matching(pattern, budget)
            return {action for pattern in patterns for action in catalogue.matching(pattern)}
    return set(catalogue.matching("*"))


def abilities(subject: Subject) -> dict[Action, Ability]:
    found = {}
    limits: dict[Statement, str] = {}
    left, paid = _MOST_STEPS, dict[Hashable, Any]()
    for action in sorted(_candidates(subject), key=attrgetter("name")):
        budget = Budget(steps := min(left, MOST_STEPS), paid)
        decision = decide(subject, Request(action.name, None), True, budget)
        left -= steps - budget.left
        if decision.past_limit:
            found[action] = _UNKNOWN
        elif decision.verdict:
            unsure = [each.statement for each in decision.matches if each.verdict == MAYBE]
            for each in set(unsure) - limits.keys():
                limits[each] = json.dumps(
                    [each.source.get(name) for name in _LIMITS], sort_keys=True
                )
            held = frozenset(limits[each] for each in unsure if decision.verdict == MAYBE)
            found[action] = Ability(decision.verdict, held)
    return found
