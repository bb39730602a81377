"""What the evidence from CloudTrail says of each Identity Center grant."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import product
from typing import NamedTuple

from django.db.models import Min
from django.utils import timezone

from iam.models import CoveredPeriod, LastUse, SsoAssignment, SsoMember, SsoUser, Store
from iam.sync.usage import HISTORY, LATENESS, Period, joined
from reviews.grants import Grant, mirrors
from reviews.models.campaigns import Source

USED, NOT_USED, UNKNOWN = "used", "not_used", "unknown"
# What one whole reading covers. Less than that is too little to call anything unused.
ENOUGH = HISTORY - LATENESS
# IAM forgets a role's use after this long.
IAM_TRACKS = timedelta(days=400)
_CLOUDTRAIL_KEEPS = timedelta(days=90)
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
    # Of an unused grant that came after Identity Center was first read.
    first_seen: datetime | None = None

    @property
    def state(self) -> str:
        if self.last_used_at:
            return USED
        return UNKNOWN if self.doubt else NOT_USED

    @property
    def idle(self) -> Period | None:
        """The latest time in which it is certain that nobody signed in with it."""
        if not self.covered or self.doubt not in ("", _IN_PART, _UNATTRIBUTED):
            return None
        start, end = self.covered
        return Period(max(start, self.last_used_at or start), end)

    @property
    def summary(self) -> str:
        if self.doubt or not self.covered:
            when = self.last_used_at
            return f"last used {day_of(when)} or later" if when else "last use unknown"
        if self.last_used_at:
            as_of = max(self.last_used_at, self.covered.end)
            return f"last used {day_of(self.last_used_at)}, as of {day_of(as_of)}"
        if self.first_seen and self.first_seen > self.covered.end:
            return f"first seen {day_of(self.first_seen)}, too new to tell its use"
        if self.first_seen and self.first_seen > self.covered.start:
            return (
                f"first seen {day_of(self.first_seen)}, not used as of {day_of(self.covered.end)}"
            )
        return f"not used since {day_of(self.covered.start)}, as of {day_of(self.covered.end)}"


def day_of(moment: datetime) -> str:
    return timezone.localdate(moment).isoformat()


def idle_limit(days: int) -> timedelta:
    """How long a level must be idle to be unused. A whole reading falls just short of 90 days."""
    limit = timedelta(days)
    return min(limit, ENOUGH) if limit <= _CLOUDTRAIL_KEEPS else limit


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
    unused = [use for use in found.values() if use.state == NOT_USED]
    arrivals = Arrivals({use.grant.store for use in unused})
    for use in unused:
        found[use.grant.reference] = use._replace(first_seen=arrivals.earliest([use.grant]))
    return found


class Arrivals:
    """When grants were first seen. AWS does not say when it made an assignment or a membership."""

    def __init__(self, readers: Iterable[Store]) -> None:
        self._seen: dict[str, datetime] = {}
        for reader in readers:
            began = SsoUser.objects.filter(store=reader).aggregate(at=Min("created_at"))["at"]
            later = reader.readings.filter(created_at__gte=began or timezone.now())
            if first_reading := later.aggregate(at=Min("created_at"))["at"]:
                for model in (SsoAssignment, SsoMember):
                    rows = model.objects.filter(store=reader, created_at__gt=first_reading)
                    self._seen.update(rows.order_by().values_list("aws_id", "created_at"))

    def earliest(self, grants: Iterable[Grant]) -> datetime | None:
        """None if one of them was already there when Identity Center was first read."""
        dates = []
        for each in grants:
            assignment, membership = each.reference.removesuffix(f" {each.holder}"), each.aws_ids[2]
            if not (seen := [self._seen[k] for k in (assignment, membership) if k in self._seen]):
                return None
            dates.append(max(seen))
        return min(dates, default=None)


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
        is_unused = not used_at and covered.end - covered.start >= ENOUGH
        return Use(grant, used_at, covered, self._problem or ("" if is_unused else doubt))
