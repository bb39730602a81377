"""Keeps other clients from adding, or asking after, addresses at a reserved domain."""

from uuid import UUID

from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet

from common.validators import clean_email
from tenants.access.actor import Actor
from tenants.models import ReservedDomain, User
from tenants.models.domains import with_parents

RESERVED = "Addresses at this domain are reserved for another client. Ask an operator."


def is_reserved_against(client_id: UUID, email: str) -> bool:
    """Ask before looking the address up, so that the answer says nothing of who exists.

    A person whom the client had before the domain was reserved is still theirs to name.
    """
    try:
        email = clean_email(email or "")
    except ValidationError:
        return False
    domains = with_parents(email.rpartition("@")[2])
    return (
        ReservedDomain.objects.filter(domain__in=domains).exclude(client=client_id).exists()
        and not User.objects.filter(client=client_id, email=email).exists()
    )


def people_elsewhere(actor: Actor, reserved: ReservedDomain) -> QuerySet[User] | None:
    """Other clients' people with an address at the domain. None unless an operator asks."""
    if not actor.is_operator:
        return None
    at_domain = Q(email__endswith=f"@{reserved}") | Q(email__endswith=f".{reserved}")
    return User.objects.filter(at_domain).exclude(client=reserved.client_id)
