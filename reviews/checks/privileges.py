"""Reports the administrators whom no mapping intends."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from common.text import some
from iam.evaluator.decisions import Subject
from iam.evaluator.escalation.steps import Path
from iam.evaluator.principals import Kind
from iam.models import Store
from iam.services import targets
from reviews.checks import outside, path_wording, standing
from reviews.checks.facts import Facts
from reviews.checks.trust import check_trust as check_trust
from reviews.grants import Grant
from reviews.levels import permission_set_of

KIND = "administrator"
_UNDECIDED = (
    "Some policies are too large or too costly to evaluate, or lead to a role that is not known "
    "in full."
)
_GROUPS_UNREAD = "The account's groups were not read, so a Deny in one is not counted."
_HOLDERS_UNREAD = "Who holds its administrators' roles can no longer be read."
# Whether a level is an ordinary role, and its name. A role's name is in lower case.
Level = tuple[bool, str]


class _Way(NamedTuple):
    """A level's path to administrator, worded once for all who hold the level."""

    rated: standing.Standing
    evidence: str
    steps: list[dict[str, Any]]


def check_administrators(facts: Facts) -> None:
    held: dict[str, dict[Level, list[Grant]]] = defaultdict(lambda: defaultdict(list))
    for grant in facts.grants:
        name = grant.permission_set.lower() if grant.is_role else grant.permission_set
        held[grant.account_id][grant.is_role, name].append(grant)
    whole = facts.readable(targets.NEEDED, "Its users, groups and roles were not all read.", KIND)
    for store in filter(targets.is_judged, facts.checked):
        check = _AccountCheck(facts, store, held[store.account_id], facts.manager_of(store))
        if store in whole:
            check.note_unknown()
        check.report_principals()
        check.report_people()


class _AccountCheck:
    def __init__(
        self, facts: Facts, store: Store, held: dict[Level, list[Grant]], manager: str
    ) -> None:
        """`manager` is the ID of its management account, or empty."""
        self.facts, self.held, self.manager = facts, held, manager
        self.id, self.account = store.account_id, facts.evaluated[store]
        self.home, paths = outside.home_of(facts), facts.administrators.paths
        left_out, self.knows_groups = targets.left_out(store, self.account), store.knows("groups")
        self.paths = {
            e: paths[e] for e in self.account.subjects if e in paths and e not in left_out
        }

    def note_unknown(self) -> None:
        if names := self.account.unknown_policies:
            reason = f"Some policies are not loaded: {some(sorted(names))}."
            self.facts.cannot_tell(self.id, reason, [KIND])
        undecided = self.facts.administrators.undecided.intersection(self.account.subjects)
        if any(all(p.text is not None for p in (*e.identity, *e.boundaries)) for e in undecided):
            self.facts.cannot_tell(self.id, _UNDECIDED, [KIND])

    def report_principals(self) -> None:
        for subject, path in self.paths.items():
            if not self._is_reported(subject, path):
                continue
            who, rated = subject.principal, standing.of_path(path)
            if who.kind is Kind.ROLE:
                rated = standing.of_role(subject, self.account, self.home, self.manager) or rated
            elif not self.knows_groups:
                rated = rated._replace(note=_GROUPS_UNREAD)
            # A role that AWS makes needs its permissions.
            with_cut = rated.weight != standing.AWS_MADE
            self.facts.report(
                KIND,
                self.id,
                f"{who.kind} {who.name}",
                f"{rated.note} {path_wording.evidence(path, rated.ways_in, with_cut)}".lstrip(),
                identity_id=self.account.rows[subject],
                path=path_wording.steps(path, rated.ways_in, with_cut),
                rating=rated.severity,
                remedy=rated.remedy,
                weight=rated.weight,
            )

    def _is_reported(self, subject: Subject, path: Path) -> bool:
        """If not, it is intended, or those who hold it are judged in its place."""
        facts, who = self.facts, subject.principal
        if who.kind is not Kind.ROLE:
            owner = facts.owners.get(self.account.rows[subject], "")
            return standing.takes_over(path) or self._is_unintended(owner)
        is_role, name = level = _level_of(subject)
        is_mapped = name.lower() in facts.intended.levels.get(self.id, ())
        if is_mapped and (not is_role or facts.knows_holders(self.id, who.name)):
            # A mapping says that the level is wanted, not that it should take over others.
            return standing.takes_over(path)
        grants = self.held.get(level)
        return is_role or not (grants and all(each.email for each in grants))

    def report_people(self) -> None:
        """One finding for each, with the most urgent of their paths."""
        by_person = defaultdict(list)
        for grant, way in self._holdings():
            if grant.is_stale:
                self.facts.doubt(KIND, self.id, grant.email)
            else:
                by_person[grant.email].append((grant, way))
        for email, ways in by_person.items():
            if not any(grant.is_current for grant, _ in ways):
                self.facts.doubt(KIND, self.id, email)
                continue
            ways.sort(key=lambda each: (-each[1].rated.weight, each[0].description))
            (first, way), grants = ways[0], [grant for grant, _ in ways]
            rated, others = way.rated, [each.description for each in grants[1:]]
            also = f" Also an administrator by {some(others)}." if others else ""
            self.facts.report(
                KIND,
                self.id,
                email,
                f"Holds {first.description}. {way.evidence}{also}",
                email=email,
                through=grants,
                path=[path_wording.holding(first), *way.steps],
                rating=rated.severity,
                remedy=rated.remedy,
                weight=rated.weight,
            )

    def _holdings(self) -> Iterator[tuple[Grant, _Way]]:
        """The grants of administrators' roles to people for whom that is not intended."""
        levels = {_level_of(e): path for e, path in self.paths.items() if e in self.account.trust}
        for level, path in levels.items():
            if not (grants := self.held.get(level)):
                continue
            way = _Way(
                standing.of_path(path), path_wording.evidence(path), path_wording.steps(path)
            )
            for grant in grants:
                if not (grant.is_current or grant.is_stale):
                    self.facts.partly_unknown[self.id][_HOLDERS_UNREAD] = [KIND]
                if grant.email and self._is_unintended(grant.email):
                    yield grant, way

    def _is_unintended(self, email: str) -> bool:
        """Whether it is certain that no mapping of theirs names an administrator's level."""
        facts = self.facts
        if not (email and self.id in facts.intended.levels):
            return True
        is_named = facts.intended.names_one_of(email, self.id, facts.administrator_levels(self.id))
        if is_named is None:
            facts.cannot_tell_members(self.id, [KIND])
        return is_named is False


def _level_of(role: Subject) -> Level:
    name = role.principal.name
    return (False, level) if (level := permission_set_of(name)) else (True, name.lower())
