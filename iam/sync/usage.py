"""Reads from CloudTrail when each person last signed in to each permission set in each account."""

import json
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import product
from typing import Any, NamedTuple

from django.utils import timezone

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from common.sheets.account_cells import level_of
from iam.models import CoveredPeriod, LastUse, SsoUser, Store
from iam.sync.details import Entry
from iam.sync.replies import lacking
from iam.sync.snapshot import Snapshot, Values, key_of

# CloudTrail keeps 90 days. The last is left out, because its events expire while we read.
HISTORY = timedelta(days=89)
# Events arrive late, so the newest do not count as covered, and are read again.
LATENESS = timedelta(hours=1)
# Up to 12,000 events. At the connection's pace, that takes a little over two minutes.
MOST_CALLS = 240
UNFINISHED = "CloudTrail has more sign-ins than one reading takes. Each sync reads further back."
# Asked for by name: their source also logs every call that a sync makes to Identity Center.
_SIGN_INS = ("GetRoleCredentials", "Federate")


class Period(NamedTuple):
    start: datetime
    end: datetime


def joined(periods: Iterable[Period]) -> list[Period]:
    """The same times as periods that do not touch, oldest first."""
    found: list[Period] = []
    for each in sorted(periods):
        if found and each.start <= found[-1].end:
            found[-1] = Period(found[-1].start, max(found[-1].end, each.end))
        else:
            found.append(each)
    return found


def recall(mirror: Store) -> Values:
    rows = CoveredPeriod.objects.filter(store=mirror)
    return {"covered_periods": list(rows.values_list("instance_arn", "start", "end"))}


def read(aws: Connection, snapshot: Snapshot) -> None:
    """Read what no earlier reading covered, newest first. What a failure cuts short is kept."""
    instance = snapshot.settings["identity_center"]
    arn, now = instance["instance_arn"], timezone.now().replace(microsecond=0)
    earlier = snapshot.earlier.get("covered_periods", ())
    covered = joined(Period(start, end) for of, start, end in earlier if of == arn)
    # People can sign in through a replica too, and each region has its own history.
    regions = [instance["region"], *instance["replicas"]]
    trail, settled = _Trail(aws, snapshot, regions), now - LATENESS
    try:
        for gap in list(_gaps(covered, Period(now - HISTORY, now))):
            end = min(gap.end, settled)
            for start in trail.read_back(gap):
                if start < end:
                    covered.append(Period(start, end))
    finally:
        for each in joined(covered):
            key = f"{arn} {each.start.astimezone(UTC).isoformat()}"
            snapshot.add(CoveredPeriod, key=key, instance_arn=arn, **each._asdict())


def _gaps(covered: list[Period], whole: Period) -> Iterator[Period]:
    end = whole.end
    for each in reversed(covered):
        if (start := max(each.end, whole.start)) < end:
            yield Period(start, end)
        end = min(end, each.start)
    if whole.start < end:
        yield Period(whole.start, end)


class _Trail:
    def __init__(self, aws: Connection, snapshot: Snapshot, regions: list[str]) -> None:
        self.aws, self.snapshot = aws, snapshot
        self.lookups = list(product(regions, _SIGN_INS))
        self.calls_left = MOST_CALLS
        self.user_ids = {row["name"]: key for key, row in snapshot.rows[SsoUser].items()}

    def read_back(self, period: Period) -> Iterator[datetime]:
        """After each page, yields the time since which every lookup has been read."""
        reached = dict.fromkeys(self.lookups, period.end)
        unfinished: dict[tuple[str, str], dict[str, str]] = {each: {} for each in self.lookups}
        while unfinished:
            lookup = max(unfinished, key=reached.__getitem__)
            page = self._page(*lookup, period, unfinished[lookup])
            for event in page["Events"]:
                # The next page may have more events of the same second.
                reached[lookup] = min(reached[lookup], self._add(event) + timedelta(seconds=1))
            if token := page.get("NextToken"):
                unfinished[lookup] = {"NextToken": token}
            else:
                del unfinished[lookup]
                reached[lookup] = period.start
            yield max(reached.values())

    def _page(self, region: str, name: str, period: Period, token: dict[str, str]) -> Entry:
        if not self.calls_left:
            raise AwsProblem(UNFINISHED)
        self.calls_left -= 1
        with self.aws.to("cloudtrail", region) as client:
            page = client.lookup_events(
                LookupAttributes=[{"AttributeKey": "EventName", "AttributeValue": name}],
                StartTime=period.start,
                EndTime=period.end,
                MaxResults=50,
                **token,
            )
        if "Events" not in page or not all("EventTime" in each for each in page["Events"]):
            raise lacking("LookupEvents", "dated events")
        return page

    def _add(self, event: Entry) -> datetime:
        """Note the event if it is a sign-in that succeeded. Returns its time."""
        when = event["EventTime"].astimezone(UTC)
        try:
            record = json.loads(event.get("CloudTrailEvent", ""))
        except ValueError:
            record = {}
        if _text(record, "errorCode") or event.get("EventSource") not in (
            None,
            "sso.amazonaws.com",
        ):
            return when
        user = _text(record, "userIdentity", "onBehalfOf", "userId")
        use = {
            "user_aws_id": user or self.user_ids.get(_text(record, "userIdentity", "userName"), ""),
            "account_id": _text(record, "serviceEventDetails", "account_id"),
            "level": level_of(_text(record, "serviceEventDetails", "role_name")).lower(),
        }
        noted = self.snapshot.rows[LastUse].get(key_of(LastUse, use))
        if not noted or noted["used_at"] < when:
            self.snapshot.add(LastUse, **use, used_at=when)
        return when


def _text(record: Any, *path: str) -> str:
    """The text at this path, or "" if there is none."""
    for name in path:
        record = record.get(name) if isinstance(record, dict) else None
    return record if isinstance(record, str) and record.isprintable() else ""
