"""What an import would do to one mirror, in a form that is kept on the import's record."""

import hashlib
import json
from typing import Any

from iam.models import ReadingChange
from iam.services.mirrors import Merged

# Shared between the accounts of one import. The counts are always whole.
MOST_LISTED = 2000
_LONGEST_DIFF = 4000
_ORDER = ["removed", "changed", "added"]


def describe(merged: Merged, accounts: int) -> dict[str, Any]:
    """Removals come first, so that they are the last to be left off."""
    changes = sorted(merged.changes, key=lambda each: _ORDER.index(each.action))
    counts = merged.counts
    return {
        "account_id": merged.mirror.account_id,
        "is_new": merged.is_new,
        **{action: counts[action] for action in ReadingChange.Action.values},
        "changes": [
            {"action": str(each.action), "kind": each.kind, "name": each.name, "diff": _cut(each)}
            for each in changes[: MOST_LISTED // accounts]
        ],
    }


def fingerprint(merged: Merged) -> str:
    changes = sorted((each.action, each.kind, each.name, each.diff) for each in merged.changes)
    return hashlib.sha256(json.dumps([merged.basis, changes]).encode()).hexdigest()


def _cut(change: ReadingChange) -> str:
    if len(change.diff) <= _LONGEST_DIFF:
        return change.diff
    return f"{change.diff[:_LONGEST_DIFF]}\n… The rest is left out of the preview."
