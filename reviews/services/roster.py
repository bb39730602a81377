"""Counts and orders the lines of some holdings, and builds only those that a page shows."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from mappings.models.mappings import in_force
from reviews.kinds import SEVERITIES
from reviews.models import Finding
from reviews.models.campaigns import Source
from reviews.services.group_access import MappedGroup
from reviews.services.held import Holdings, LineKey, key_of


class Roster:
    def __init__(self, held: Holdings) -> None:
        self._held = held
        mapped = held.mapping_query.order_by().values_list("email", "aws_account_id", "client")
        self._keys = {LineKey(*each) for each in mapped} | {key_of(each) for each in held.grants}
        intended = {LineKey(*each) for each in mapped.filter(in_force())}
        for mapping, members in held.groups:
            place = mapping.aws_account_id, mapping.client_id
            theirs = {LineKey(e.email, *place) for e in members or () if e.email}
            self._keys |= theirs
            if mapping.state == "active":
                intended |= theirs
        self.intended_count = len(intended)
        # A user in a native store has no access in AWS.
        in_aws = [each for each in held.grants if each.email and not each.store.is_native]
        self.holding_count = len(set(map(key_of, in_aws)))
        self.ranks = self._ranks()

    def _ranks(self) -> dict[LineKey, list[int]]:
        """Of each line's open findings. Those of an IAM user with no owner name only the user."""
        unowned: dict[Any, LineKey] = {
            each.user_id: key_of(each)
            for each in self._held.grants
            if not each.email and each.source == Source.IAM_USER
        }
        found = self._held.findings.filter(Finding.having_status("open")).order_by()
        ranks = defaultdict(list)
        rows = found.values_list("email", "account_id", "client", "identity_id", "rank")
        for email, account_id, client_id, identity_id, rank in rows:
            if key := LineKey(email, account_id, client_id) if email else unowned.get(identity_id):
                ranks[key].append(rank)
        return dict(ranks)

    def worst_first(self) -> list[LineKey]:
        worst = {key: min(ranks) for key, ranks in self.ranks.items()}
        return sorted(self._keys, key=lambda e: (worst.get(e, len(SEVERITIES)), not e.email, e))

    def narrowed_to(self, keys: Iterable[LineKey]) -> Holdings:
        """The holdings, with enough to build these lines."""
        held, keys = self._held, set(keys)
        emails, accounts = {e.email for e in keys}, {e.account_id for e in keys}
        return replace(
            held,
            mappings=list(held.mapping_query.filter(email__in=emails, aws_account_id__in=accounts)),
            grants=[each for each in held.grants if key_of(each) in keys],
            groups=[
                MappedGroup(mapping, members and [e for e in members if e.email in emails])
                for mapping, members in held.groups
            ],
        )
