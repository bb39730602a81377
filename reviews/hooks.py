"""What the apps above add to this one. Each fills these in `ready()`, in its apps.py."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

# More checks. Each takes one client's `Facts`, and asks for a refresh when its own tables change.
MORE_CHECKS: list[Callable[[Any], None]] = []


class Removal(NamedTuple):
    """An Identity Center assignment that was deleted in AWS, and read back as gone."""

    aws_id: str
    account_id: str
    group: str
    level: str
    at: datetime


# Each lists a client's removals since a time.
CONFIRMED_REMOVALS: list[Callable[[UUID, datetime], list[Removal]]] = []
