"""What has become of a revoked grant, by what is known now."""

from collections import defaultdict
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple

from django.db.models import QuerySet

from common.text import some
from iam.models import Store
from mappings.models import GroupMapping, UserMapping
from memberships.models import Membership
from reviews import entitlements, grants, hooks
from reviews.checks.facts import Facts
from reviews.grant import SOURCES
from reviews.models.campaign_choices import Confirmation
from reviews.models.campaigns import Campaign, CampaignItem, Source
from reviews.references import References
from reviews.services import refreshing
from reviews.services.campaigns import caveats
from reviews.services.campaigns.trusts import Trust, Trusts

_UNREAD = "It has not been read in full since the campaign started."
_UNMAPPED = "The mapping was removed."
_HOW = {
    "provisioning": "Provisioning removed it, and AWS confirmed that on {:%Y-%m-%d %H:%M} UTC.",
    "reading": "A complete reading of AWS on {:%Y-%m-%d %H:%M} UTC no longer showed it.",
    "sheet": "By {:%Y-%m-%d}, a complete sheet from the identity provider no longer listed it. "
    "AWS itself cannot show this.",
}


class Standing(NamedTuple):
    """The fields of an item that say what became of it."""

    confirmation: str
    confirmation_detail: str
    confirmed_at: datetime | None = None
    confirmed_by: str = ""

    @classmethod
    def of(cls, item: CampaignItem) -> "Standing":
        return cls(*(getattr(item, name) for name in cls._fields))


class Standings:
    """What is known now of the accounts in which a campaign revoked something."""

    def __init__(self, campaign: Campaign, accounts: set[str]) -> None:
        self._campaign, self._client_id = campaign, campaign.client_id
        self._facts = Facts(refreshing.settings_of(campaign.client_id), accounts)
        self._held = {each.reference: each for each in self._facts.grants}
        self._references = References(self._held)
        # When provisioning removed each assignment, and the last of each group's.
        self._removed: dict[object, datetime] = {}
        for read in hooks.CONFIRMED_REMOVALS:
            for each in sorted(read(campaign.client_id, campaign.created_at), key=lambda e: e.at):
                self._removed[each.aws_id] = each.at
                for level in (each.level.lower(), ""):
                    self._removed[each.account_id, each.group.casefold(), level] = each.at

    def standing_of(self, item: CampaignItem) -> Standing:
        if item.source == Source.MAPPING:
            return self._of_mapping(item)
        if item.source == Source.MEMBERSHIP:
            return self._of_record(item)
        if item.source == Source.GROUP_MAPPING:
            return self._of_group(item)
        if item.source == Source.ROLE:
            return self._of_role(item)
        if found := self._references.matching(item.reference):
            return _present(item, self._held[found[0]].is_current)
        if other := self._new_ways.get((item.email, item.account_id, item.level.lower())):
            standing = _present(item, other.is_current)
            return standing._replace(confirmation_detail=f"They now hold {other.description}.")
        if item.source == Source.IDENTITY_PROVIDER:
            # Nothing but a complete sheet takes an identity provider's assignment away.
            return self._absent(item, self._facts.now, "sheet")
        read_at = self._read_at(item, SOURCES[item.source].part)
        return self._unassigned(item, item.reference.rpartition(" ")[0], read_at)

    def _unassigned(self, item: CampaignItem, key: object, read_at: datetime | None) -> Standing:
        removed_at = self._removed.get(key)
        if removed_at and not (item.confirmed_at and item.confirmed_at >= removed_at):
            return self._absent(item, removed_at, "provisioning")
        return self._absent(item, read_at)

    def _of_record(self, item: CampaignItem) -> Standing:
        if item.reference not in self._records[item.source]:
            return Standing(Confirmation.DONE_HERE, "It was a record here, and not in AWS.")
        # A membership that was removed cannot be restored, so this one never was.
        if item.source == Source.MEMBERSHIP:
            return Standing(Confirmation.STILL_THERE, item.outcome)
        return Standing(Confirmation.RETURNED, "It has been restored.")

    def _of_mapping(self, item: CampaignItem) -> Standing:
        """Removing it ends nothing in AWS, where they may hold what the campaign did not see."""
        if item.reference in self._records[item.source]:
            return self._of_record(item)
        if item.confirmation == Confirmation.DONE_HERE:
            return Standing.of(item)
        held = [
            each.description
            for each in self._unreviewed.get((item.email, item.account_id), ())
            if each.is_current and self._is_at_level(each, item.level)
        ]
        if held:
            detail = f"They still hold what this campaign did not cover: {some(held)}."
            return Standing(Confirmation.STILL_THERE, f"{_UNMAPPED} {detail}")
        if item.account_id in self._unread:
            detail = "It is not known whether they still have access in AWS."
            return Standing(Confirmation.UNKNOWN, f"{_UNMAPPED} {detail}")
        detail = "A complete reading showed no access by it beyond this campaign's grants."
        return Standing(Confirmation.DONE_HERE, f"{_UNMAPPED} {detail}")

    def _is_at_level(self, grant: grants.Grant, level: str) -> bool:
        return not level or level.lower() in map(str.lower, self._facts.levels.held_by(grant))

    def _of_group(self, item: CampaignItem) -> Standing:
        if item.reference in self._records[item.source]:
            return self._of_record(item)
        levels = self._facts.levels.of_groups.get((item.group.casefold(), item.account_id), set())
        read_at = self._read_at(item, "identity_center")
        if item.level.lower() in levels or (levels and not item.level):
            return _present(item, bool(read_at))
        key = item.account_id, item.group.casefold(), item.level.lower()
        return self._unassigned(item, key, read_at) if item.group else self._absent(item, None)

    def _of_role(self, item: CampaignItem) -> Standing:
        read_at = self._read_at(item, "roles")
        for each in self._role_references.matching(item.reference):
            if (trust := self._roles[each]).ways:
                return _present(item, bool(read_at))
            if not trust.policy.is_known:
                read_at = None
        return self._absent(item, read_at)

    def _absent(self, item: CampaignItem, at: datetime | None, how: str = "reading") -> Standing:
        """`at` is the time of the evidence, if there is any."""
        if item.confirmation == Confirmation.CONFIRMED:
            return Standing.of(item)
        is_later = at and at > (item.confirmed_at or self._campaign.created_at)
        if not (at and is_later):
            return Standing(Confirmation.UNKNOWN, _UNREAD, item.confirmed_at, item.confirmed_by)
        return Standing(Confirmation.CONFIRMED, _HOW[how].format(at.astimezone(UTC)), at, how)

    def _read_at(self, item: CampaignItem, part: str) -> datetime | None:
        """When whatever would show the item was last read, if that was in full."""
        stores = self._facts.stores
        mirror = stores.get(item.seen_in or item.account_id)
        sources: list[Store | None] = [mirror]
        if part not in ("users", "roles"):
            choose = entitlements.readers if part == "entitlements" else grants.directories
            sources = list(choose(stores.values()).values())
            if item.seen_in:
                instance = mirror.identity_center.get("instance_arn") if mirror else None
                same = [e for e in sources if e and e.identity_center["instance_arn"] == instance]
                sources = [*same] or [mirror]
            elif not self._facts.knows_identity_center(item.account_id):
                return None
        times = [each.as_of(part) if each else None for each in sources]
        return min(filter(None, times)) if times and all(times) else None

    @cached_property
    def _unread(self) -> set[str]:
        return {each for each in self._facts.only if any(caveats.gaps_in(self._facts, each))}

    @cached_property
    def _unreviewed(self) -> dict[tuple[str, str], list[grants.Grant]]:
        """By person and account, the grants that the campaign did not have."""
        reviewed = References(self._campaign.items.order_by().values_list("reference", flat=True))
        found = defaultdict(list)
        for each in self._facts.grants:
            if each.email and each.reference not in reviewed:
                found[each.email, each.account_id].append(each)
        return found

    @cached_property
    def _new_ways(self) -> dict[tuple[str, str, str], grants.Grant]:
        return {
            (*pair, each.permission_set.lower()): each
            for pair, held in self._unreviewed.items()
            for each in held
            if each.permission_set
        }

    @cached_property
    def _roles(self) -> dict[str, Trust]:
        return {each.reference: each for each in Trusts(self._facts).all}

    @cached_property
    def _role_references(self) -> References:
        return References(self._roles)

    @cached_property
    def _records(self) -> dict[str, set[str]]:
        there = {"client": self._client_id, "aws_account_id__in": self._facts.only}
        rows: dict[str, QuerySet] = {
            Source.MAPPING: UserMapping.objects.live().filter(**there),
            Source.GROUP_MAPPING: GroupMapping.objects.live().filter(**there),
            Source.MEMBERSHIP: Membership.objects.filter(server__account__client=self._client_id),
        }
        return {
            source: set(map(str, each.order_by().values_list("pk", flat=True)))
            for source, each in rows.items()
        }


def _present(item: CampaignItem, is_current: bool) -> Standing:
    if item.confirmed_at:
        detail = f"It was confirmed gone on {item.confirmed_at:%Y-%m-%d}, and has been seen since."
        return Standing(Confirmation.RETURNED, detail, item.confirmed_at, item.confirmed_by)
    if is_current:
        return Standing(Confirmation.STILL_THERE, "The latest complete reading shows it.")
    return Standing(Confirmation.UNKNOWN, "It was there when last seen, and cannot be read now.")
