"""What the apps above add to this one. Each fills these in `ready()`, in its apps.py."""

from collections.abc import Callable
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple
from uuid import UUID

from accounts.aws.connection import Connection
from tenants.access.actor import Actor

# Called with a mirror's client, in the transaction that stored a sync or an import.
AFTER_READING: list[Callable[[UUID], None]] = []

# Called next, with the mirror, the problem of each part that was tried ("" if it was read in
# full), and when `collect` read it, if it did.
AFTER_MIRROR_READ: list[Callable[[Any, dict[str, str], datetime | None], None]] = []

# Called once provisioning has changed a mirror's assignments, with the account's ID and the
# user's address. That is empty for a group, or for a user who has none.
AFTER_ASSIGNMENT: list[Callable[[Any, str, str], None]] = []

# Each gives the `aws_id`s of a client's Identity Center assignments that we changed after a time.
CHANGED_ASSIGNMENTS: list[Callable[[UUID, datetime], set[str]]] = []


class Servers(NamedTuple):
    """An account's EC2 instances."""

    by_region: dict[str, list[dict[str, Any]]]
    # Why each other region was not read.
    unread: dict[str, str]


class ServerKeeper(NamedTuple):
    # Gives the two fields of `Servers`, and touches no database.
    read: Callable[[Connection], tuple[Any, Any]]
    # Takes the client, the account's ID, when they were read, and those two. Returns a notice.
    store: Callable[[Actor, UUID, str, datetime, Any, Any], str]


# What reads servers for `collect`, and stores them from its file. There is one.
SERVERS: list[ServerKeeper] = []


class Standing(StrEnum):
    """Whether a user or role is an administrator."""

    NO = "no"
    UNKNOWN = "unknown"
    CONDITIONAL = "conditional"
    YES = "yes"


class Reached(NamedTuple):
    email: str
    through: str
    # Whether they sign in to an administrator of that account both before and after.
    is_administrator_anyway: bool


class AdministratorShift(NamedTuple):
    principal: str
    before: Standing
    after: Standing
    # Its path in the copy or, if it has none there, in the mirror.
    how: str
    # None for someone who may not read reviews.
    people: list[Reached] | None

    @property
    def change(self) -> str:
        if Standing.UNKNOWN in (self.before, self.after):
            return "unknown"
        if Standing.NO in (self.before, self.after):
            return "becomes" if self.before == Standing.NO else "stops"
        return "widened" if self.after == Standing.YES else "narrowed"


class AdministratorShifts(NamedTuple):
    shifts: list[AdministratorShift]
    caveats: list[str]


# Takes a mirror and its copy. There is one.
ADMINISTRATOR_SHIFTS: list[Callable[[Actor, Any, Any], AdministratorShifts]] = []
