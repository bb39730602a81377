"""Everything that a principal can do, on any resource of its own account."""

import json
from typing import NamedTuple

from iam.evaluator import catalogue
from iam.evaluator.catalogue import Action
from iam.evaluator.context import MAYBE, Verdict
from iam.evaluator.decisions import Request, Subject, decide
from iam.evaluator.policies import Statement

_LIMITS = ("Effect", "Resource", "NotResource", "Condition")


class Ability(NamedTuple):
    verdict: Verdict
    # Where it is conditional: the resources and conditions that decide it.
    limits: frozenset[str]


def abilities(subject: Subject) -> dict[Action, Ability]:
    granting = [s for each in subject.identity for s in each.document.statements if s.allows]
    patterns = {
        pattern for each in granting for pattern in (["*"] if each.not_action else each.actions)
    }
    found = {}
    limits: dict[Statement, str] = {}
    for action in {a for p in ({"*"} & patterns or patterns) for a in catalogue.matching(p)}:
        decision = decide(subject, Request(action.name, None), is_open=True)
        if decision.verdict:
            unsure = [each.statement for each in decision.matches if each.verdict == MAYBE]
            for each in set(unsure) - limits.keys():
                limits[each] = json.dumps(
                    [each.source.get(name) for name in _LIMITS], sort_keys=True
                )
            held = frozenset(limits[each] for each in unsure if decision.verdict == MAYBE)
            found[action] = Ability(decision.verdict, held)
    return found
