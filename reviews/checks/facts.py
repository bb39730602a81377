import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple
from uuid import UUID

from iam.models import Store
from reviews import references
from reviews.checks import unread
from reviews.checks.estate import Estate
from reviews.grants import Grant
from reviews.kinds import KINDS, SEVERITIES
from reviews.models import ReviewSettings

_MEMBERS_UNKNOWN = "The members of a group that is mapped to it are not known."
# Most findings have none, and share this list.
_NO_PATH: Sequence[dict[str, Any]] = []


class Found(NamedTuple):
    kind: str
    account_id: str
    rank: int
    subject: str
    evidence: str
    email: str
    level: str
    topic: str
    holders: str | None
    identity_id: UUID | None
    path: Sequence[dict[str, Any]] = _NO_PATH
    own_remedy: str = ""
    weight: int = 0


def _digest(*parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()


class Facts(Estate):
    """What is known, and what the checks make of it: findings, and what they cannot tell."""

    def __init__(self, settings: ReviewSettings, only: Collection[str] = ()) -> None:
        super().__init__(settings, only)
        self.found: dict[str, Found] = {}
        # For each account: why something cannot be checked, and the kinds that this concerns.
        self.unknown: dict[str, dict[str, list[str]]] = defaultdict(dict)
        # The same, where only some findings of those kinds are in doubt. The rest can still close.
        self.partly_unknown: dict[str, dict[str, list[str]]] = defaultdict(dict)
        # Those findings, by kind, account, subject and lower-case level.
        self.doubted: set[tuple[str, str, str, str]] = set()
        # For a finding that a group lacks a level, by account, subject and level: who lacks it.
        self.members_lacking: dict[tuple[str, str, str], list[str]] = {}
        # The references of the grants that were revoked, and are still there.
        self.revoked: set[str] = set()
        # The revocations that a later mapping has overruled.
        self.overruled: list[UUID] = []
        # Revocations whose `seen_in` must change, by its new value. "" means that the grant has
        # gone.
        self.sightings: dict[str, list[UUID]] = defaultdict(list)

    def report(
        self,
        kind: str,
        account_id: str,
        subject: str,
        evidence: str,
        *,
        about: object = "",
        email: str = "",
        level: str = "",
        identity_id: UUID | None = None,
        severity: str = "",
        through: Iterable[Grant] = (),
        rating: str = "",
        path: Iterable[dict[str, Any]] = (),
        remedy: str = "",
        weight: int = 0,
    ) -> None:
        """`about` tells apart findings of one kind on one subject. `through` are its grants.

        With another `severity` it is another finding, which must be accepted afresh. A `rating`
        also sets its severity, but leaves it the same finding.
        """
        if not self.is_checked(account_id):
            return
        rank = SEVERITIES.index(rating or severity or KINDS[kind].severity)
        email = email or (self.owners.get(identity_id, "") if identity_id else "")
        key = topic = _digest(kind, account_id, subject, about, severity)
        holders = {each.holder for each in through}
        if holder := self.identities.get(identity_id) if identity_id else None:
            if aws_id := references.aws_id_in(holder):
                topic = _digest(kind, account_id, aws_id, "" if holders else about, severity)
            holders.add(holder)
        if earlier := self.found.get(key):
            holders.update((earlier.holders or "").split("\n"))
        lines = "\n".join(sorted(holders))
        self.found[key] = Found(
            kind=kind,
            account_id=account_id,
            rank=rank,
            subject=subject,
            evidence=evidence,
            email=email,
            level=level,
            topic=topic,
            holders=lines,
            identity_id=identity_id,
            path=list(path) or _NO_PATH,
            own_remedy=remedy,
            weight=weight,
        )

    def cannot_tell(
        self, account_id: str, reason: str, kinds: Iterable[str], parts: Iterable[str] = ()
    ) -> None:
        """If the last reading of the account's `parts` failed, that is given as the reason."""
        self.note_unknown(account_id, self.why_unread(account_id, parts) or reason, kinds)

    def why_unread(self, account_id: str, parts: Iterable[str]) -> str:
        """Empty if the account has a mirror, and no reading of these parts has failed."""
        if store := self.stores.get(account_id):
            return unread.of_parts(store, parts)
        reason = "Its IAM has never been read."
        if failure := self._failed_syncs.get(account_id):
            reason += f" {failure}"
        return reason

    def note_unknown(self, account_id: str, reason: str, kinds: Iterable[str]) -> None:
        """For a reason that holds whether or not the account has a mirror."""
        self.unknown[account_id][reason] = sorted(
            {*kinds, *self.unknown[account_id].get(reason, [])}
        )

    def cannot_tell_members(self, account_id: str, kinds: Iterable[str]) -> None:
        why = unread.through_any(self._instance_readers, account_id, "identity_center")
        self.cannot_tell(account_id, f"{_MEMBERS_UNKNOWN} {why}".rstrip(), kinds)

    @cached_property
    def _instance_readers(self) -> list[Store]:
        return [each for each in self.stores.values() if each.identity_center]

    @cached_property
    def _failed_syncs(self) -> dict[str, str]:
        return unread.failed_syncs(self.client_id)

    def doubt(self, kind: str, account_id: str, subject: str, level: str = "") -> None:
        """If there is such a finding, and it is not reported again, it is unknown, not closed."""
        self.doubted.add((kind, account_id, subject, level.lower()))

    def is_in_doubt(self, found: Found) -> bool:
        if (found.kind, found.account_id, found.subject, found.level.lower()) in self.doubted:
            return True
        return any(found.kind in each for each in self.unknown.get(found.account_id, {}).values())

    @property
    def all_unknown(self) -> dict[str, dict[str, list[str]]]:
        return {
            each: self.unknown.get(each, {}) | self.partly_unknown.get(each, {})
            for each in (*self.unknown, *self.partly_unknown)
            if self.is_checked(each)
        }

    def readable(self, parts: Iterable[str], reason: str, *kinds: str) -> list[Store]:
        """The mirrors that know all these parts. In the other accounts, the kinds are unknown."""
        known = [each for each in self.checked if each.knows(*parts)]
        for account in self.accounts - {each.account_id for each in known}:
            self.cannot_tell(account, reason, kinds, parts)
        return known
