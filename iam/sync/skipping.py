"""What a scheduled sync leaves out of an account's IAM, between two full ones.

Identities, their policies, access keys, passwords and MFA devices are never left out. Nothing is
skipped on the word of the credential report, which can be four hours old.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from iam.models import ManagedPolicy, Store
from iam.models.policies import derived_policy_id, is_aws_managed, policy_arns_used_by
from iam.sync.organization import NOT_ALLOWED
from iam.sync.snapshot import Snapshot, Values

_SELDOM_CHANGED = (
    "ssh_keys",
    "signing_certificates",
    "service_credentials",
    "server_certificates",
    "account",
    "details",
)
# A part is dated when it is stored. Something made while it was being read may have been missed.
_LONGEST_READING = timedelta(minutes=30)


def recall(mirror: Store) -> dict[str, Any]:
    used = policy_arns_used_by(mirror)
    held = ManagedPolicy.objects.filter(store=None, key__in=[arn.lower() for arn in used])
    known = filter(mirror.knows, _SELDOM_CHANGED)
    return {
        "read_at": {part: mirror.coverage[part]["read_at"] for part in known},
        # A packaged policy may be out of date, so it is still to be read from AWS.
        "aws_policies": [
            key
            for key, arn, aws_id in held.values_list("key", "arn", "aws_id")
            if aws_id != derived_policy_id(arn)
        ],
        "is_plain_member": is_refused(mirror, "scps"),
    }


def is_refused(mirror: Store, part: str) -> bool:
    """Whether AWS keeps the part from this account, as it does from most of an organisation's."""
    return mirror.why_unknown(part) == NOT_ALLOWED


def applies(snapshot: Snapshot) -> bool:
    return "aws_policies" in snapshot.earlier


def read_at(snapshot: Snapshot, part: str) -> datetime | None:
    """When the part was read in full, if that is to serve for now."""
    earlier: dict[str, Any] = snapshot.earlier
    moment = earlier.get("read_at", {}).get(part)
    return datetime.fromisoformat(moment) if moment else None


def unread(snapshot: Snapshot, part: str, rows: Iterable[Values]) -> list[Values]:
    """The rows for which the part must be read: those made since it last was, or else all."""
    if not (since := read_at(snapshot, part)):
        return list(rows)
    since -= _LONGEST_READING
    return [row for row in rows if (row.get("create_date") or since) > since]


def uses_another_aws_policy(snapshot: Snapshot) -> bool:
    earlier: dict[str, Any] = snapshot.earlier
    used = {arn.lower() for arn in snapshot.policy_arns_used() if is_aws_managed(arn)}
    return not used.issubset(earlier["aws_policies"])
