import contextlib
from collections.abc import Iterable, Iterator
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db.models import Q
from django.utils import timezone

from common.locks import lock
from tenants.access import catalogue
from tenants.access.actor import R
from tenants.models import Client, RoleAssignment, User
from tenants.services.records import Rules


class AccessRules(Rules[R]):
    """For rows that decide who may do what. They change one at a time, across all clients."""

    def lock(self, row: R) -> None:
        lock("access")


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
    now = timezone.now()
    admins = RoleAssignment.objects.filter(
        Q(start_at=None) | Q(start_at__lte=now),
        role=catalogue.ADMIN_ROLE_ID,
        scope_type="client",
        scope_id=client,
        user__status=User.Status.ACTIVE,
    )
    return (
        2 if admins.filter(expires_at=None).exists() else admins.filter(expires_at__gt=now).exists()
    )
