"""Keeps every client with an admin."""

import contextlib
from collections.abc import Iterable, Iterator
from uuid import UUID

from django.core.exceptions import ValidationError

from tenants import catalogue
from tenants.models import Client, RoleAssignment, User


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
