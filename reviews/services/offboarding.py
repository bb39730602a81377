"""Ends everything that an address holds here, and says what is left to do in AWS."""

from dataclasses import dataclass
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from common.locks import lock
from common.text import counted
from iam.models import AccessKey, LoginProfile
from iam.models.credentials import Status
from mappings.services import mappings
from memberships.models import Server
from memberships.services import members
from reviews.services import commands, grants, holdings
from reviews.services.holdings import Holdings
from tenants.access.actor import Actor
from tenants.access.scope import Scope
from tenants.models import AuthToken, Client, LoginSession, User
from tenants.services import audit, records, sessions

# With any one of these missing, something would be left behind unseen.
_NEEDS = (
    "review.write",
    "user.read",
    "user.write",
    "role_assignment.read",
    "role_assignment.write",
    "mapping.read",
    "mapping.write",
    "server.read",
    "server.write",
    "iam.read",
    "iam.write",
)


_EFFECTS = {
    "logins": ("login", "disabled"),
    "sessions": ("session", "ended"),
    "tokens": ("token", "revoked"),
    "roles": ("role", "taken away"),
    "memberships": ("server membership", "removed"),
    "mappings": ("mapping", "deleted"),
    "native_users": ("native IAM user", "keys and password ended"),
}


@dataclass
class Plan:
    held: Holdings
    clients: list[Client]
    counts: dict[str, int]
    servers_without_admin: list[Server]
    commands: list[str]

    @property
    def effects(self) -> list[str]:
        return [
            f"{counted(count, _EFFECTS[name][0])}: {_EFFECTS[name][1]}."
            for name, count in self.counts.items()
            if count
        ]


def _plan(actor: Actor, email: str) -> Plan:
    actor.require_somewhere("review.write")
    held = holdings.of_person(actor, email)
    actor.decide(
        held.user is None or held.user != actor.user,
        "self",
        held.user,
        "You cannot offboard yourself.",
    )
    rows: list[Any] = [
        held.user,
        *held.mappings,
        *held.roles,
        *held.memberships,
        *(g.store for g in held.grants),
    ]
    ids = {row.scope.client for row in rows if row}
    clients = list(Client.objects.filter(pk__in=ids))
    for client in clients or actor.clients("review.write")[:1]:
        for code in _NEEDS:
            actor.require(code, Scope(client.pk))
    now, people = timezone.now(), [held.user] if held.user else []
    counts = {
        "logins": sum(each.status == User.Status.ACTIVE for each in people),
        "sessions": LoginSession.objects.filter(user__in=people, session_end__gt=now).count(),
        "tokens": AuthToken.objects.filter(
            AuthToken.having_status("active"), user__in=people
        ).count(),
        "roles": len(held.roles),
        "memberships": len(held.memberships),
        "mappings": len(held.mappings),
        "native_users": sum(each.store.is_native for each in held.grants),
    }
    real = [each for each in held.grants if not each.store.is_native]
    return Plan(
        held, clients, counts, members.left_without_admin(held.memberships), commands.removing(real)
    )


@transaction.atomic
def preview(actor: Actor, email: str) -> Plan:
    """It is done and taken back, so that it is refused just where offboarding would be."""
    plan = offboard_person(actor, email)
    transaction.set_rollback(True)
    return plan


@transaction.atomic
def offboard_person(actor: Actor, email: str) -> Plan:
    """All of it, or none."""
    lock("access")
    done = _plan(actor, email)
    if not done.clients:
        raise ValidationError(f"{done.held.email} holds nothing that is known here.")
    held, reason = done.held, f"Offboarded by {actor} on {timezone.now():%Y-%m-%d}."
    if held.user:
        records.update(actor, held.user, status=User.Status.DISABLED)
        sessions.end_everything(actor, User.objects.filter(pk=held.user.pk))
    for assignment in held.roles:
        records.delete(actor, assignment)
    members.remove_all(actor, held.memberships)
    native = [each.user_id for each in held.grants if each.store.is_native]
    for key in AccessKey.objects.filter(user__in=native, status=Status.ACTIVE):
        records.update(actor, key, status=Status.INACTIVE)
    for profile in LoginProfile.objects.filter(user__in=native):
        records.delete(actor, profile)
    grants.revoke([each for each in held.grants if not each.store.is_native], reason)
    for client in done.clients:
        mappings.remove_many(actor, client, [each.pk for each in held.mappings], reason)
        subject = held.user if held.user and held.user.client_id == client.pk else client
        audit.record(actor, "person.offboarded", subject, severity=audit.WARNING, email=held.email)
    return done
