"""Ends everything that an address holds here, and says what is left to do in AWS."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from common.database.locks import lock
from common.text import counted, some
from iam.models import AccessKey, LoginProfile
from iam.models.credentials import Status
from mappings.services import mappings
from memberships.models import Server
from memberships.services import members
from reviews import entitlements, grants, providers
from reviews.models import Offboarding, Revocation, UserLink
from reviews.models.campaigns import Source
from reviews.services import commands, holdings, offboarding_record, revocations
from reviews.services.holdings import Holdings
from tenants.access.actor import Actor
from tenants.models import AuthToken, Client, LoginSession, User
from tenants.scope import Scope
from tenants.services import audit, records, sessions

# Offboarding needs all of these. Without one, some access would be missed without warning.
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
    # What to remove, or to look for, at the identity provider.
    at_identity_provider: list[str] = field(default_factory=list)

    @property
    def effects(self) -> list[str]:
        return [
            f"{counted(count, _EFFECTS[name][0])}: {_EFFECTS[name][1]}."
            for name, count in self.counts.items()
            if count
        ]

    @property
    def through_groups(self) -> list[str]:
        """What group mappings go on giving. Those are other people's too, so they stay."""
        given = defaultdict(list)
        for mapping, in_it in self.held.groups:
            if mapping.state != "expired":
                what = f"{mapping.level or 'any level'} in {mapping.aws_account_id}"
                given[mapping.group, in_it is not None].append(what)
        return [
            f"The group {group} is mapped to {some(what, 10)}. "
            + (
                "That covers them until they leave it."
                if is_known
                else "Its members are not known."
            )
            for (group, is_known), what in given.items()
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
        *held.group_mappings,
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
    leaving = [m for e in held.groups if e.mapping.state != "expired" for m in e.members or ()]
    orphaned = members.left_without_admin(held.memberships)
    removing = commands.removing(real, leaving)
    for client in clients:
        removing += commands.unread_entitlements(entitlements.Coverage(grants.mirrors([client])))
    return Plan(held, clients, counts, orphaned, removing, _at_identity_provider(actor, held))


def _at_identity_provider(actor: Actor, held: Holdings) -> list[str]:
    """What they hold there, then what they may hold: first in the accounts they are mapped to."""
    theirs = [each for each in held.grants if each.source == Source.IDENTITY_PROVIDER]
    known = [f"{each.account_id}: Remove {each.description}." for each in theirs]
    listed = {(each.account_id, each.permission_set.lower()) for each in theirs}
    unknown = []
    for client in actor.clients("review.read"):
        coverage = providers.Coverage(client.pk, grants.mirrors([client]))
        for account, (roles, why) in coverage.unknown.items():
            if others := [name for name in roles if (account, name.lower()) not in listed]:
                unknown.append((account, providers.UnknownHolders(others, why)))
    mapped = {each.aws_account_id for each in (*held.mappings, *held.group_mappings)}
    unknown.sort(key=lambda each: each[0] not in mapped)
    return known + [f"{account}: {holders}" for account, holders in unknown]


@transaction.atomic
def preview(actor: Actor, email: str) -> Plan:
    """Offboard and roll back, so that the preview meets the same refusals as the real thing."""
    plan = offboard_person(actor, email)
    transaction.set_rollback(True)
    return plan


@transaction.atomic
def offboard_person(actor: Actor, email: str) -> Plan:
    """All of it, or none."""
    lock("access")
    done = _plan(actor, email)
    if not done.clients:
        nothing = f"{done.held.email} holds nothing that is known here."
        unread = [why for reasons in done.held.other_unknown.values() for why in reasons]
        raise ValidationError(" ".join([nothing, *unread[:5], *done.at_identity_provider[:5]]))
    held, now = done.held, timezone.now()
    reason = f"Offboarded by {actor} on {now:%Y-%m-%d}."
    ended = {client: offboarding_record.about_to_end(held, client) for client in done.clients}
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
    for client in done.clients:
        mappings.remove_many(actor, client, [each.pk for each in held.mappings], reason)
        ended[client] += offboarding_record.deleted_mappings(held, client)
        row = offboarding_record.remember(actor, held, client, ended[client], now)
        _revoke(held, row, reason)
        subject = held.user if held.user and held.user.client_id == client.pk else client
        audit.record(
            actor,
            "person.offboarded",
            subject,
            severity=audit.WARNING,
            wrote=[Revocation],
            email=held.email,
        )
    return done


def _revoke(held: Holdings, row: Offboarding, reason: str) -> None:
    """Their grants in AWS, and the users linked to them that are out of the mirror just now."""
    here = [each for each in held.grants if each.store.client_id == row.client_id]
    revocations.revoke_grants([each for each in here if not each.store.is_native], reason, row)
    away = UserLink.objects.filter(client=row.client_id, email=held.email, user=None)
    revocations.revoke(row.client_id, away.values_list("reference", flat=True), reason, row)
