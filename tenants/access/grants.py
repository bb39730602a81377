"""What a person's role assignments give them at this moment."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from django.utils import timezone

from tenants import catalogue
from tenants.models import Client, Role, RoleAssignment
from tenants.models.roles import assignment_state, lineage
from tenants.scope import Scope


class HeldRole(NamedTuple):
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
        return assignment_state(self.start_at, self.expires_at, now) == "active"


# Every request asks this, so as much of the queryset as possible is built once.
_ASSIGNMENTS = (
    RoleAssignment.objects.filter(client__status=Client.Status.ACTIVE)
    .order_by()
    .values_list(
        *("pk", "role", "client", "scope_type", "scope_id"),
        *("client__require_mfa", "start_at", "expires_at"),
        named=True,
    )
)
_ROLES = Role.objects.order_by().values_list("pk", "parent_role", "permissions")


def grants_of(user_id: UUID) -> list[HeldRole]:
    """Those in force and those still to start. One query; two if a role is a custom one."""
    now = timezone.now()
    rows = [
        row
        for row in _ASSIGNMENTS.filter(user=user_id)
        if assignment_state(row.start_at, row.expires_at, now) != "expired"
    ]
    with_custom = {row.client for row in rows if row.role not in catalogue.SYSTEM_ROLE_IDS}
    codes = role_codes(with_custom, only={row.role for row in rows})
    return [HeldRole._make([*row, codes[row.role]]) for row in rows]


def role_codes(
    clients: Collection[UUID], only: Collection[UUID] | None = None
) -> dict[UUID, frozenset[str]]:
    """The permissions, inherited ones too, of the system roles and of these clients' roles."""
    own = {pk: catalogue.codes_of(name) for pk, name in catalogue.SYSTEM_ROLE_IDS.items()}
    if not clients:
        return own
    parents = {}
    for pk, parent, codes in _ROLES.filter(client__in=clients):
        parents[pk], own[pk] = parent, codes
    return {
        pk: frozenset().union(*(own[each] for each in lineage(pk, parents.get)))
        for pk in only or own
    }
