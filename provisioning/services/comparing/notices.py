"""What a plan will not change, and why."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from common.text import counted, storable

MOST_OF_A_KIND = 100
# In the order in which they are shown.
KINDS = (
    "unknown_account_states",
    "inactive_account",
    "management_account",
    "kept_in_campaign",
    "last_assignment",
    "revoked_through_group",
    "barred_member",
    "barred_person",
    "unknown_person",
    "unknown_group",
    "unknown_level",
    "ambiguous",
    "no_level",
    "protected",
    "still_mapped",
    "renamed",
    "unknown_principal",
    "outside_identity_center",
    "through_group",
    "not_ours",
    "scheduled",
)


class Notices:
    def __init__(self) -> None:
        self._kept: dict[str, list[dict[str, Any]]] = {kind: [] for kind in KINDS}
        self._seen: set[tuple[str, str]] = set()
        self._left_off: Counter[str] = Counter()

    def add(
        self, kind: str, account_id: str, message: str, commands: Callable[[], list[str]] = list
    ) -> None:
        """`commands` is called only if there is room for the notice."""
        if (account_id, message) in self._seen:
            return
        self._seen.add((account_id, message))
        if len(self._kept[kind]) < MOST_OF_A_KIND:
            notice = {"kind": kind, "account_id": account_id, "message": message}
            self._kept[kind].append({**notice, "commands": commands()})
        else:
            self._left_off[kind] += 1

    def as_list(self) -> list[dict[str, Any]]:
        found = [each for notices in self._kept.values() for each in notices]
        if count := self._left_off.total():
            kinds = ", ".join(f"{k.replace('_', ' ')}: {n:,}" for k, n in self._left_off.items())
            message = (
                f"And {counted(count, 'more notice')} ({kinds}). Plan fewer accounts to see all."
            )
            more = {"kind": "more", "account_id": "", "message": message, "commands": []}
            found.append({**more, "count": count})
        return storable(found)
