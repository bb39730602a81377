"""Looking events up: 90 days of one account and region, newest first."""

from __future__ import annotations

import json
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from accountsite.standin.calls import Call, Refusal, Reply, operation

if TYPE_CHECKING:
    from accountsite.standin.core import StandIn

_KEPT_FOR = timedelta(days=90)
_ATTRIBUTES = {"EventId": "eventID", "EventName": "eventName", "EventSource": "eventSource"}


@operation("cloudtrail", "LookupEvents")
def lookup_events(standin: StandIn, call: Call) -> Reply:
    now, attributes = datetime.now(UTC), call.params.get("LookupAttributes", [])
    if len(attributes) > 1:
        raise Refusal("InvalidLookupAttributesException", "Only one attribute may be given.")
    start, end = call.params.get("StartTime", 0), call.params.get("EndTime", now.timestamp())
    if start > end:
        raise Refusal("InvalidTimeRangeException", "The start time is after the end time.")
    start = max(start, (now - _KEPT_FOR).timestamp())
    wanted = {_ATTRIBUTES[each["AttributeKey"]]: each["AttributeValue"] for each in attributes}
    found = [
        {
            **{name: event[field] for name, field in _ATTRIBUTES.items()},
            "EventTime": when,
            "CloudTrailEvent": json.dumps(event),
        }
        for event in standin.trail.events[call.account, call.region]
        if wanted.items() <= event.items()
        and start <= (when := datetime.fromisoformat(event["eventTime"])).timestamp() <= end
    ]
    return {"Events": sorted(found, key=lambda each: each["EventTime"], reverse=True)}
