"""Compares the levels that people hold with those that their mappings give."""

from collections import defaultdict
from collections.abc import Iterable

from common.text import some
from reviews.checks.facts import Facts
from reviews.grants import Grant
from reviews.intended import Intent, Pair, gives
from reviews.kinds import CRITICAL
from reviews.levels import OWN_POLICIES
from reviews.models.campaigns import Source
from reviews.references import aws_id_in

_OWN_POLICIES_REMEDY = (
    "Remove the policies from the IAM user. If they are intended, add a mapping with no level."
)


def report_wrong(facts: Facts, grants: Iterable[Grant]) -> None:
    """One finding for each level that no mapping gives. These are grants of mapped people."""
    intended = facts.intended
    wrong: dict[tuple[str, str, str], list[Grant]] = defaultdict(list)
    names = {}
    for grant in grants:
        pair = grant.email, grant.account_id
        if not gives(intended.people[pair], OWN_POLICIES):
            for level in facts.levels.held_by(grant):
                if intended.covers(*pair, level) is False:
                    wrong[*pair, level.lower()].append(grant)
                    names[*pair, level.lower()] = level
    for (email, account, key), through in wrong.items():
        if key == OWN_POLICIES:
            by_own = facts.administrators.by_own_policies
            is_administrator = any(by_own(each.store, each.user_id) for each in through)
        else:
            is_administrator = key in facts.administrator_levels(account)
        level = names[email, account, key]
        evidence = _why_wrong(facts, (email, account), level, through)
        facts.report(
            "wrong_level",
            account,
            email,
            f"{evidence} That makes them an administrator." if is_administrator else evidence,
            about=key,
            email=email,
            level=level,
            severity=CRITICAL if is_administrator else "",
            through=through,
            remedy=_OWN_POLICIES_REMEDY if key == OWN_POLICIES else "",
        )


def _why_wrong(facts: Facts, pair: Pair, level: str, grants: list[Grant]) -> str:
    mapped = some(sorted(each.level for each in facts.intended.people[pair]), 10)
    ends = [end for each, end in facts.mapping_ends(pair, [level]).items() if gives([each], level)]
    ended = f" The mapping that covered this ended on {max(ends):%Y-%m-%d}." if ends else ""
    how = "with policies of its own" if level == OWN_POLICIES else f"in the group {level}"
    held = [
        f"{each.description}, {how}" if each.source == Source.IAM_USER else each.description
        for each in grants
    ]
    return f"Mapped to {mapped}.{ended} AWS has: {some(sorted(held), 10)}."


class _Held:
    """Answers whether a mapping is met, wherever all access is known."""

    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.accounts = {
            each
            for each in facts.accounts
            if facts.knows_users(each) and facts.knows_identity_center(each)
        }
        self.grants: dict[Pair, list[Grant]] = defaultdict(list)
        for grant in facts.grants:
            if not grant.is_stale:
                self.grants[grant.email, grant.account_id].append(grant)

    def is_lacking(self, email: str, account: str, level: str) -> bool:
        """Whether it is certain that they do not hold the level, or for "", any access."""
        grants = self.grants.get((email, account), ())
        if not level:
            return not grants
        # A user that only a credential report tells of may be in any group.
        if any(each.source == Source.IAM_USER and not aws_id_in(each.reference) for each in grants):
            return False
        held = (name for each in grants for name in self.facts.levels.held_by(each))
        return level.lower() not in map(str.lower, held)

    def can_tell(self, account: str, level: str) -> bool:
        if account not in self.accounts:
            return False
        if not level or self.facts.provider.has(account, level):
            return True
        # Nothing says who is behind the role of a pipeline or a cluster.
        roles = self.facts.levels.federated_roles.get(account, ())
        return level.lower() not in map(str.lower, roles)

    def report(
        self, account: str, subject: str, evidence: str, level: str, email: str = ""
    ) -> None:
        """Reports a mapping that is not met, unless a role of unknown holders may meet it."""
        kind, provider = "mapping_without_access", self.facts.provider
        unknown = provider.unknown.get(account)
        if (unknown and unknown.may_give(level)) or self.facts.entitled.may_give(account, level):
            self.facts.doubt(kind, account, subject, level)
            return
        if (as_of := provider.dates.get(account)) and (not level or provider.has(account, level)):
            evidence += f" The identity provider's sheet of {as_of} does not give it."
        self.facts.report(
            kind, account, subject, evidence, about=level.lower(), email=email, level=level
        )


def report_not_held(facts: Facts) -> None:
    held = _Held(facts)
    for (email, account), intents in facts.intended.people.items():
        for each in intents:
            level = each.level
            if each.group or not held.can_tell(account, level):
                continue
            if held.is_lacking(email, account, level):
                what = f"gives this address {level}" if level else "is linked to this address"
                evidence = f"No IAM user or Identity Center assignment there {what}."
                held.report(account, email, evidence, level, email)
    for (group, account), emails in facts.intended.members.items():
        for each in facts.intended.groups[group, account]:
            if held.can_tell(account, each.level):
                _check_group(facts, held, each, account, emails)


def _check_group(facts: Facts, held: _Held, intent: Intent, account: str, emails: set[str]) -> None:
    """One finding for the group, unless it is assigned the level or all its members hold it."""
    group, level = intent.group.casefold(), intent.level
    assigned = facts.levels.of_groups.get((group, account), ())
    if any(gives([intent], each) for each in assigned):
        return
    lacking = sorted(each for each in emails if held.is_lacking(each, account, level))
    if emails and not lacking:
        return
    who = (
        f"These members lack it: {some(lacking, 10)}."
        if lacking
        else "Identity Center has no such group, or nobody is in it."
    )
    evidence = f"The group {intent.group} is not assigned {level or 'any access'} there. {who}"
    subject = f"group {group}"
    if lacking:
        facts.members_lacking[account, subject, level] = lacking
        held.report(account, subject, evidence, level)
    else:
        # With no members, it does not matter who holds what through an identity provider.
        kind = "mapping_without_access"
        facts.report(kind, account, subject, evidence, about=level.lower(), level=level)
