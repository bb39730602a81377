"""Every permission, and the lowest system role that holds it.

Each app lists its own in `permissions.py`, and declares them in `ready()`. The admin, the API and
the services all ask here.
"""

import uuid
from dataclasses import dataclass
from functools import cache

VIEWER, MODERATOR, ADMIN = SYSTEM_ROLES = ("viewer", "moderator", "admin")
_NAMESPACE = uuid.UUID("6d0b5a52-6f0e-4c53-9a3e-5c1f0f1c7a11")


@dataclass(frozen=True)
class Entry:
    code: str
    lowest_role: str
    # Starts with a verb, because a refusal says "To <description>, you need...".
    description: str
    is_dangerous: bool = False


ENTRIES: dict[str, Entry] = {}
MODULES: dict[str, str] = {}


def declare(by_module: dict[str, list[Entry]]) -> None:
    for module, entries in by_module.items():
        for entry in entries:
            ENTRIES[entry.code], MODULES[entry.code] = entry, module


def fixed_id(name: str) -> uuid.UUID:
    """The ID of a permission or system role, the same in every installation."""
    return uuid.uuid5(_NAMESPACE, name)


SYSTEM_ROLE_IDS = {fixed_id(name): name for name in SYSTEM_ROLES}
ADMIN_ROLE_ID = fixed_id(ADMIN)


@cache
def codes_of(system_role: str) -> frozenset[str]:
    held = SYSTEM_ROLES[: SYSTEM_ROLES.index(system_role) + 1]
    return frozenset(code for code, entry in ENTRIES.items() if entry.lowest_role in held)


# What a role on a project or a building can reach. Other permissions need a role on the client.
_BENEATH_A_CLIENT = {
    "project",
    "building",
    "zone",
    "device",
    "role_assignment",
    "setting",
    "subscription",
}
_CATALOGUES = {"role.read", "module.read"}


def applies_beneath_a_client(code: str) -> bool:
    return code in _CATALOGUES or code.partition(".")[0] in _BENEATH_A_CLIENT


def explain_refusal(code: str, has_no_client: bool = False) -> str:
    """Tell someone who lacks a permission which role would give it to them.

    No role reaches a row that belongs to no client, such as a system role.
    """
    entry = ENTRIES.get(code)
    if entry is None or has_no_client:
        return f"No role allows this (permission {code})."
    task = entry.description[0].lower() + entry.description[1:]
    # Being an admin of a project or of a server is not enough for most permissions.
    where = "" if applies_beneath_a_client(code) else " on the client"
    return f"To {task}, you need the {entry.lowest_role} role{where} (permission {code})."
