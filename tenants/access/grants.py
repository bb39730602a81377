"""What a person's role assignments give them at this moment."""

import json
from collections.abc import Collection
from datetime import UTC, datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.utils import timezone

from common import prepared
from tenants.access import catalogue
from tenants.access.scope import Scope


class Grant(NamedTuple):
    assignment: UUID
    role: UUID
    client: UUID
    scope_type: str
    scope_id: UUID
    needs_mfa: bool
    start_at: datetime | None
    expires_at: datetime | None
    codes: frozenset[str]

    def reaches(self, scope: Scope) -> bool:
        return getattr(scope, self.scope_type) == self.scope_id

    def gives(self, code: str) -> bool:
        """Whether the permission is of any use at this grant's scope."""
        is_usable = self.scope_type == "client" or catalogue.applies_beneath_a_client(code)
        return is_usable and code in self.codes

    def is_in_force(self, now: datetime) -> bool:
        return (self.start_at or now) <= now and (self.expires_at is None or now < self.expires_at)


# Written out, because every request runs these and building them costs more than running them.
_ASSIGNMENTS = """
    SELECT a.id, a.role_id, a.client_id, a.scope_type, a.scope_id, c.require_mfa, a.start_at,
           a.expires_at
    FROM tenants_roleassignment a JOIN tenants_client c ON c.id = a.client_id
    WHERE a.user_id = %s AND c.status = 'active'
"""
_ROLES = "SELECT id, parent_role_id, permissions FROM tenants_role WHERE client_id IN ({})"


def grants_of(user_id: UUID) -> list[Grant]:
    """Those in force and those still to start. One query; two if a role is a custom one."""
    now = timezone.now()
    rows = [
        (_id(pk), _id(role), _id(client), kind, _id(scope), bool(mfa), _utc(start), _utc(end))
        for pk, role, client, kind, scope, mfa, start, end in _fetch(_ASSIGNMENTS, [user_id])
        if end is None or _utc(end) > now
    ]
    codes = role_codes({row[2] for row in rows if row[1] not in catalogue.SYSTEM_ROLE_IDS})
    return [Grant(*row, codes[row[1]]) for row in rows]


def role_codes(clients: Collection[UUID]) -> dict[UUID, frozenset[str]]:
    """The permissions, inherited ones too, of the system roles and of these clients' roles."""
    codes = {pk: catalogue.codes_of(name) for pk, name in catalogue.SYSTEM_ROLE_IDS.items()}
    if not clients:
        return codes
    roles = _fetch(_ROLES.format(", ".join(["%s"] * len(clients))), clients)
    custom = {_id(pk): (_id(parent), json.loads(own)) for pk, parent, own in roles}
    for pk in custom:
        line = []
        role = pk
        while role in custom and role not in codes and role not in line:
            line.append(role)
            role = custom[role][0]
        inherited = codes.get(role, frozenset())
        for role in reversed(line):
            inherited = codes[role] = inherited | frozenset(custom[role][1])
    return codes


def _fetch(sql: str, ids: Collection[UUID]) -> list[Any]:
    return prepared.fetch(sql, [pk.hex for pk in ids])


def _id(stored: Any) -> Any:
    return UUID(stored) if isinstance(stored, str) else stored


def _utc(stored: Any) -> Any:
    """SQLite gives UTC without saying so."""
    return stored.replace(tzinfo=UTC) if stored and not stored.tzinfo else stored
