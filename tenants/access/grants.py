"""What a person's role assignments give them at this moment."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from django.utils import timezone

from tenants.access import catalogue
from tenants.access.scope import Scope
from tenants.models import Client, Role, RoleAssignment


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

    def is_in_force(self, now: datetime) -> bool:
        return (self.start_at or now) <= now and (self.expires_at is None or now < self.expires_at)


def grants_of(user_id: UUID) -> list[Grant]:
    """Those in force and those still to start. One query; two if a role is a custom one."""
    rows = list(
        RoleAssignment.objects.filter(user=user_id, client__status=Client.Status.ACTIVE)
        .order_by()
        .values_list(
            "id",
            "role",
            "client",
            "scope_type",
            "scope_id",
            "client__require_mfa",
            "start_at",
            "expires_at",
        )
    )
    now = timezone.now()
    rows = [row for row in rows if row[-1] is None or row[-1] > now]
    codes = role_codes({row[2] for row in rows if row[1] not in catalogue.SYSTEM_ROLE_IDS})
    return [Grant(*row, codes[row[1]]) for row in rows]


def role_codes(clients: Collection[UUID]) -> dict[UUID, frozenset[str]]:
    """The permissions, inherited ones too, of the system roles and of these clients' roles."""
    codes = {pk: catalogue.codes_of(name) for pk, name in catalogue.SYSTEM_ROLE_IDS.items()}
    if not clients:
        return codes
    roles = Role.objects.filter(client__in=clients).order_by()
    custom = {
        pk: (up, own) for pk, up, own in roles.values_list("id", "parent_role", "permissions")
    }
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
