"""What a user can sign in with, whether that is known from a sync or only from a report."""

from datetime import datetime
from typing import Any, NamedTuple

from iam.sync.details import moment


class Key(NamedTuple):
    # Its ID or, from a report, "access key 1".
    name: str
    is_active: bool
    created: datetime | None
    last_used: datetime | None


class Held(NamedTuple):
    """None is unknown."""

    has_password: bool | None
    has_mfa: bool | None
    keys: list[Key]
    password_last_used: datetime | None


def reported(report: dict[str, Any]) -> Held:
    keys = [
        Key(
            f"access key {key['number']}",
            bool(key["active"]),
            moment(key["create_date"]),
            moment(key["last_used_date"]),
        )
        for key in report.get("access_keys", [])
    ]
    last_used = moment(report.get("password_last_used"))
    return Held(report.get("password_enabled"), report.get("mfa_active"), keys, last_used)
