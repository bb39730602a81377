import contextlib
from collections.abc import Iterable, Iterator
from typing import TypeVar
from uuid import UUID

from django.core.exceptions import ValidationError

from common.database.locks import lock
from tenants.access import catalogue
from tenants.access.actor import R
from tenants.access.targets import find_target
from tenants.models import Client, RoleAssignment, Scoped, User
from tenants.services import audit
from tenants.services.records import Change, Rules

S = TypeVar("S", bound=Scoped)


class AccessRules(Rules[R]):
    """For rows that decide who may do what. They change one at a time, across all clients."""

    def lock(self, row: R) -> None:
        lock("access")

    def authorize(self, change: Change[R]) -> None:
        # The actor may have lost a role while waiting for the lock.
        change.actor.read_grants_again()
        super().authorize(change)


class ScopedRules(Rules[S]):
    def prepare(self, change: Change[S]) -> None:
        row = change.row
        if change.before is None or change.touches("scope_type", "scope_id"):
            purpose = row.access.code("write")
            row.place_at(find_target(change.actor, row.scope_type, row.scope_id, purpose))


def flag_dangerous(change: Change, granted: Iterable[str]) -> None:
    """Audit the change as critical, and stop it if `confirm_dangerous` is offered and unset."""
    if dangerous := sorted(code for code in granted if catalogue.ENTRIES[code].is_dangerous):
        if change.options.get("confirm_dangerous") is False:
            message = f"This grants dangerous permissions: {', '.join(dangerous)}. Confirm it."
            raise ValidationError({"confirm_dangerous": message})
        change.severity, change.details["dangerous_permissions"] = audit.CRITICAL, dangerous


@contextlib.contextmanager
def keeping_an_admin(clients: Iterable[UUID]) -> Iterator[None]:
    """Undo the writes inside if they take a client's last admin, now or by an expiry."""
    before = {client: _admins(client) for client in clients}
    yield
    for client, had in before.items():
        if _admins(client) < had:
            name = Client.objects.get(pk=client).name
            raise ValidationError(
                f"This would leave {name} without an admin. Make someone else its admin first."
            )


def _admins(client: UUID) -> int:
    """2 if the client has an admin with no expiry, 1 if it has only others, or else 0."""
    admins = RoleAssignment.objects.in_force().filter(
        role=catalogue.ADMIN_ROLE_ID,
        scope_type="client",
        scope_id=client,
        user__status=User.Status.ACTIVE,
    )
    if admins.filter(expires_at=None).exists():
        return 2
    return 1 if admins.exists() else 0
