"""Records what an offboarding ended, so that it can be undone."""

from datetime import datetime
from typing import Any

from mappings.models import UserMapping
from reviews.models import Offboarding
from reviews.services.held import Holdings
from tenants.access.actor import Actor
from tenants.models import AuditLog, Client, User

# One entry of `Offboarding.ended`.
Ended = dict[str, Any]


def about_to_end(held: Holdings, client: Client) -> list[Ended]:
    """What is about to end in this client, other than mappings."""

    def moment(value: datetime | None) -> str | None:
        return value.isoformat() if value else None

    user = held.user
    login = [user] if user and user.is_active and user.client_id == client.pk else []
    return [
        *({"kind": "login", "label": f"The login of {each}"} for each in login),
        *(
            {
                "kind": "role",
                "label": f"The role {each.role} on {each.scope_name}",
                "id": str(each.pk),
                "role": str(each.role_id),
                "scope_type": each.scope_type,
                "scope_id": str(each.scope_id),
                "start_at": moment(each.start_at),
                "expires_at": moment(each.expires_at),
            }
            for each in held.roles
            if each.client_id == client.pk
        ),
        *(
            {
                "kind": "membership",
                "label": f"Membership of {each.server}, as {each.role}",
                "server": str(each.server_id),
                "role": each.role,
            }
            for each in held.memberships
            if each.scope.client == client.pk
        ),
        *(
            {
                "kind": "credentials",
                "label": f"The keys and password of the native {each.description}",
            }
            for each in held.grants
            if each.store.is_native and each.store.client_id == client.pk
        ),
    ]


def deleted_mappings(held: Holdings, client: Client) -> list[Ended]:
    """The mappings that have just been deleted in this client."""
    ids = {each.pk for each in held.mappings}
    return [
        {
            "kind": "mapping",
            "label": f"The mapping to {each.aws_account_id} ({each.domain})"
            + (f" as {each.level}" if each.level else ""),
            "id": each.pk,
            "deleted_at": each.deleted_at.isoformat(),
        }
        for each in UserMapping.objects.filter(client=client, email=held.email)
        if each.pk in ids and each.deleted_at
    ]


def remember(
    actor: Actor, held: Holdings, client: Client, ended: list[Ended], now: datetime
) -> Offboarding:
    """Record what ended. A second offboarding adds to the first, so reinstating undoes both."""
    row = Offboarding.objects.filter(client=client, email=held.email).first()
    if not (row and row.can_be_undone and _has_stayed_away(row, held.user, ended)):
        row = Offboarding(client=client, email=held.email, user=held.user)
    row.ended = [*(each for each in row.ended if each not in ended), *ended]
    row.offboarded_at, row.offboarded_by, row.reinstated_at = now, str(actor), None
    row.save()
    return row


def _has_stayed_away(last: Offboarding, user: User | None, ended: list[Ended]) -> bool:
    if all(each["kind"] == "credentials" for each in ended):
        return not (user and was_enabled_since(user, last.offboarded_at))
    return bool(
        user
        and user.pk == last.user_id
        and not user.is_active
        and not was_enabled_since(user, last.offboarded_at)
    )


def was_enabled_since(user: User, moment: datetime) -> bool:
    entries = AuditLog.objects.filter(entity_id=str(user.pk), timestamp__gt=moment)
    return entries.filter(metadata__after__status=User.Status.ACTIVE).exists()
