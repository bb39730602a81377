"""CloudTrail's event history."""

from collections import defaultdict
from datetime import UTC, datetime
from typing import Any

from accountsite.standin.identity_center import IdentityCenter
from accountsite.standin.ids import Ids

Event = dict[str, Any]


class Trail:
    def __init__(self, ids: Ids) -> None:
        self._ids = ids
        # By account and region.
        self.events: dict[tuple[str, str], list[Event]] = defaultdict(list)

    def add(self, account: str, region: str, event: Event) -> None:
        """Its `eventTime` may be a datetime."""
        event = {"eventID": self._ids.uuid(), "awsRegion": region, **event}
        if isinstance(when := event["eventTime"], datetime):
            event["eventTime"] = when.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        self.events[account, region].append(event)

    def sign_in(
        self,
        center: IdentityCenter,
        user: str,
        account: str,
        permission_set: str,
        when: datetime,
        name: str = "GetRoleCredentials",
    ) -> None:
        """A person's use of a permission set, which is given by its name."""
        store = f"arn:aws:identitystore::{center.owner}:identitystore/{center.store_id}"
        event = {
            "eventVersion": "1.10",
            "eventTime": when,
            "eventSource": "sso.amazonaws.com",
            "eventName": name,
            "eventType": "AwsServiceEvent",
            "userIdentity": {
                "type": "IdentityCenterUser",
                "accountId": center.owner,
                "onBehalfOf": {"userId": user, "identityStoreArn": store},
            },
            "requestParameters": None,
            "recipientAccountId": center.owner,
            "serviceEventDetails": {"account_id": account, "role_name": permission_set},
        }
        self.add(center.owner, center.region, event)
