"""Arranges what the checks found by person and account.

A cell is a difference only through a finding, so the matrix and the findings cannot disagree.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple
from uuid import UUID

from reviews.checks.facts import Facts, Found
from reviews.grants import Grant
from reviews.intended import Intent, Pair
from reviews.levels import OWN_POLICIES
from reviews.models.matrix import CellState, Comparison, as_lines

NOT_HELD = "mapping_without_access"
# The gravest comes first, and gives its state to a cell with several findings.
STATE_OF_KIND = {
    "disabled_with_access": CellState.HELD_ONLY.value,
    "revoked_access": CellState.HELD_ONLY.value,
    "expired_mapping": CellState.HELD_ONLY.value,
    "unmapped_access": CellState.HELD_ONLY.value,
    "wrong_level": CellState.WRONG_LEVEL.value,
    NOT_HELD: CellState.INTENDED_ONLY.value,
}
_AGREES, _UNKNOWN = CellState.INTENDED_AND_HELD.value, CellState.UNKNOWN.value
_UNREGISTERED = "It is neither registered nor mirrored, so its access has not been read in full."
# Those of a person's mappings, or of one grant.
_Levels = tuple[str, ...]


class AccountSummary(NamedTuple):
    unknown: str
    unlinked_users: int
    service_accounts: int


def cells(facts: Facts) -> dict[Pair, Comparison]:
    """Call it after the checks. It arranges one account at a time, to need less memory."""
    grants: dict[str, list[Grant]] = defaultdict(list)
    mapped: dict[str, set[str]] = defaultdict(set)
    keys: dict[str, list[str]] = defaultdict(list)
    for each in facts.grants:
        if each.email:
            grants[each.account_id].append(each)
    for email, account in facts.intended.people:
        mapped[account].add(email)
    for key, finding in facts.found.items():
        if finding.kind in STATE_OF_KIND:
            keys[finding.account_id].append(key)
    made = {}
    for account in grants.keys() | mapped.keys():
        held, findings = defaultdict(list), _findings(facts, keys[account])
        for each in grants[account]:
            held[each.email].append(each)
        for email in held.keys() | mapped[account]:
            intents = facts.intended.people.get((email, account), ())
            made[email, account] = _compare(facts, intents, held[email], findings[email])
    return made


def _findings(facts: Facts, keys: list[str]) -> dict[str, dict[str, Found]]:
    """By person and key. A finding about a group is in the cell of each member who lacks it."""
    by_email: dict[str, dict[str, Found]] = defaultdict(dict)
    for key in keys:
        each = facts.found[key]
        of_group = facts.members_lacking.get((each.account_id, each.subject, each.level), ())
        for email in [each.email] if each.email else of_group:
            by_email[email][key] = each
    return by_email


def _compare(
    facts: Facts, intents: Sequence[Intent], grants: Sequence[Grant], findings: dict[str, Found]
) -> Comparison:
    held: list[_Levels] = []
    last_known: list[_Levels] = []
    for grant in grants:
        (held if grant.is_current else last_known).append(tuple(facts.levels.held_by(grant)))
    plain = _without_findings(tuple(e.level for e in intents), tuple(held), tuple(last_known))
    if not findings:
        return plain
    kinds = {each.kind for each in findings.values()}
    kind = next(each for each in STATE_OF_KIND if each in kinds)
    missing = [each.level for each in findings.values() if each.kind == NOT_HELD]
    surplus = [each.level for each in findings.values() if each.kind == "wrong_level"]
    for each in findings.values():
        if STATE_OF_KIND[each.kind] == CellState.HELD_ONLY:
            surplus += _barred(facts, each, grants)
    return plain._replace(
        state=STATE_OF_KIND[kind],
        kind=kind,
        missing=_listed(missing),
        surplus=_listed(surplus),
        finding_keys=as_lines(sorted(findings)),
    )


def _barred(facts: Facts, finding: Found, grants: Sequence[Grant]) -> Iterable[str]:
    """The levels of the grants that the finding is about: all, unless only some were revoked."""
    for each in grants:
        is_spared = finding.kind == "revoked_access" and each.reference not in facts.revoked
        if each.is_current and not is_spared:
            yield from facts.levels.held_by(each) or [OWN_POLICIES]


@lru_cache(10_000)
def _without_findings(
    intended: _Levels, held: tuple[_Levels, ...], last_known: tuple[_Levels, ...]
) -> Comparison:
    """Having no finding is not enough to agree: a check also stays silent when it cannot tell."""
    wanted, names = set(map(str.lower, intended)), set(map(str.lower, chain(*held)))
    is_match = wanted - {""} <= names and ("" in wanted or names <= wanted)
    state = _AGREES if intended and held and is_match and not last_known else _UNKNOWN
    now, then = (chain(*(each or [OWN_POLICIES] for each in e)) for e in (held, last_known))
    return Comparison(state, "", _listed(intended), _listed(now), _listed(then), "", "", "")


def _listed(levels: Iterable[str]) -> str:
    """Each level once, whatever its case."""
    spelt = {level.lower(): level for level in sorted(levels, reverse=True)}
    return as_lines(spelt[key] for key in sorted(spelt))


def accounts(facts: Facts) -> dict[str, AccountSummary]:
    """Every account that is known, mapped or held. Call it after the checks."""
    unlinked: dict[str, set[UUID]] = defaultdict(set)
    services: dict[str, set[UUID]] = defaultdict(set)
    for each in facts.grants:
        if not each.email:
            (services if each.is_service_account else unlinked)[each.account_id].add(each.user_id)
    unknown, found = facts.all_unknown, {}
    with_grants = {each.account_id for each in facts.grants}
    for account in facts.accounts | facts.intended.counts.keys() | with_grants:
        reasons = [why for why, kinds in unknown.get(account, {}).items() if NOT_HELD in kinds]
        if account not in facts.accounts:
            reasons.insert(0, _UNREGISTERED)
        found[account] = AccountSummary(
            as_lines(reasons), len(unlinked[account]), len(services[account])
        )
    return found
