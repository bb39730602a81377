"""What the apps above add to this one. Each fills these in `ready()`, in its apps.py."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uuid import UUID

    from django.db.models import Q

    from accounts.models import AwsAccount, SyncRun
    from accounts.services.syncing import Step

# What a sync does once it has read the account itself, by name and in this order.
SYNC_STEPS: dict[str, Step] = {}

# Called once a worker has done with a run, however that ended.
AFTER_SYNC: list[Callable[[SyncRun], None]] = []

# Called as a run is marked failed, in the same transaction.
AFTER_FAILED_SYNC: list[Callable[[SyncRun], None]] = []

# The AWS actions that only read. The role allows them on every resource.
READ_ACTIONS: set[str] = set()

# The policy statements that the role has only with server control.
CONTROL_STATEMENTS: list[dict[str, Any]] = []

# Each gives what is unknown about an account: the reason, by the part's name on screen.
UNKNOWN_PARTS: list[Callable[[AwsAccount], dict[str, str]]] = []

# Each takes a filter on `client`, and gives more names as (client's ID, account ID, name).
# A later name replaces an earlier one, and a registered name replaces them all.
OTHER_NAMES: list[Callable[[Q], list[tuple[UUID, str, str]]]] = []
