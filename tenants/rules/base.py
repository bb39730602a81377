from collections.abc import Iterable
from typing import TypeVar

from django.core.exceptions import ValidationError

from common.database.locks import lock
from tenants import catalogue
from tenants.access.actor import R
from tenants.access.targets import find_target
from tenants.models import Scoped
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
