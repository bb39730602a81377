"""What the evidence from CloudTrail says of each Identity Center grant."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from itertools import product
from typing import NamedTuple

from django.utils import timezone

from iam.models import CoveredPeriod, LastUse, Store
from iam.sync.usage import HISTORY, LATENESS, Period, joined
from reviews.grants import Grant, mirrors
from reviews.models.campaigns import Source

USED, NOT_USED, UNKNOWN = "used", "not_used", "unknown"
# What one whole reading covers. Less than that is too little to call anything unused.
_ENOUGH = HISTORY - LATENESS
_NOT_READ = "CloudTrail has not been read in the account that owns Identity Center."
_IN_PART = "CloudTrail has been read only in part."
_UNATTRIBUTED = "A sign-in in CloudTrail leaves out its user, account or level."


class Use(NamedTuple):
    grant: Grant
    last_used_at: datetime | None
    # The latest time without a gap for which every sign-in is known.
    covered: Period | None
    # Why there may have been a use, or a later one, that we do not know of.
    doubt: str

    @property
    def state(self) -> str:
        if self.last_used_at:
            return USED
        return UNKNOWN if self.doubt else NOT_USED

    @property
    def summary(self) -> str:
        if self.doubt or not self.covered:
            when = self.last_used_at
            return f"last used {_day(when)} or later" if when else "last use unknown"
        if self.last_used_at:
            as_of = max(self.last_used_at, self.covered.end)
            return f"last used {_day(self.last_used_at)}, as of {_day(as_of)}"
        return f"not used since {_day(self.covered.start)}, as of {_day(self.covered.end)}"


def _day(moment: datetime) -> str:
    return timezone.localdate(moment).isoformat()


def of_grants(grants: Iterable[Grant]) -> dict[str, Use]:
    """By the grant's reference. Grants of other sources are left out."""
    by_reader: dict[Store, list[Grant]] = defaultdict(list)
    for each in grants:
        if each.source == Source.IDENTITY_CENTER:
            by_reader[each.store].append(each)
    found = {}
    for reader, theirs in by_reader.items():
        evidence = _Evidence(reader, theirs)
        found.update({each.reference: evidence.about(each) for each in theirs})
    return found


class _Evidence:
    """What is kept about some grants of one instance. A delegate may have read the grants."""

    def __init__(self, reader: Store, grants: list[Grant]) -> None:
        instance = reader.identity_center
        owner = mirrors([reader.client_id]).filter(account_id=instance.get("owner", "")).first()
        self._problem = owner.why_unknown("last_use") if owner else _NOT_READ
        periods = CoveredPeriod.objects.filter(store=owner, instance_arn=instance["instance_arn"])
        self._periods = joined(Period(*each) for each in periods.values_list("start", "end"))
        uses = LastUse.objects.filter(store=owner).order_by()
        if len(users := {each.holder for each in grants}) <= 100:
            uses = uses.filter(user_aws_id__in=["", *users])
        uses = uses.filter(account_id__in={"", *(each.account_id for each in grants)})
        rows = uses.values_list("user_aws_id", "account_id", "level", "used_at")
        self._uses = {row[:3]: row[3] for row in rows}

    def about(self, grant: Grant) -> Use:
        user, account, level = grant.holder, grant.account_id, grant.permission_set.lower()
        used_at = self._uses.get((user, account, level))
        if not self._periods:
            return Use(grant, used_at, None, self._problem or _NOT_READ)
        covered, doubt = self._periods[-1], _IN_PART
        for key in product((user, ""), (account, ""), (level, "")):
            if not all(key) and (maybe := self._uses.get(key)) and maybe > covered.start:
                covered, doubt = Period(maybe, max(maybe, covered.end)), _UNATTRIBUTED
        if used_at and used_at >= covered.start:
            return Use(grant, used_at, covered, "")
        is_unused = not used_at and covered.end - covered.start >= _ENOUGH
        return Use(grant, used_at, covered, self._problem or ("" if is_unused else doubt))
