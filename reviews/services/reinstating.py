"""Undoes the last offboarding, as far as the actor may grant what it ended."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from common import validators
from common.database.locks import lock
from common.text import reason_of
from mappings.models import UserMapping
from memberships.models import Server
from memberships.services import members
from reviews.models import Offboarding, Revocation
from reviews.services.offboarding_record import Ended, was_enabled_since
from tenants.access.actor import Actor, Refused
from tenants.access.targets import MODELS
from tenants.models import Client, Role, RoleAssignment, User
from tenants.services import audit, records


class RestoreAttempt(NamedTuple):
    kind: str
    label: str
    # Why it was not restored, and whether another attempt could restore it.
    reason: str = ""
    can_retry: bool = False


@dataclass
class Reinstatement:
    email: str
    offboarded_at: datetime
    offboarded_by: str
    restored: list[RestoreAttempt] = field(default_factory=list)
    not_restored: list[RestoreAttempt] = field(default_factory=list)
    revocations_withdrawn: int = 0


class _Overtaken(Exception):
    """A later change has left nothing to restore, so trying again would not help."""


def offboardings(actor: Actor, email: str) -> QuerySet[Offboarding]:
    return actor.visible(Offboarding, "write").filter(Q(email=email) | Q(user__email=email))


def undoable(actor: Actor, email: str, client: Client | None = None) -> list[Offboarding]:
    """The last offboarding in the actor's clients, a row for each, unless it has been undone."""
    rows = offboardings(actor, email)
    found = list(rows.filter(client=client) if client else rows)
    return [e for e in found if e.offboarded_at == found[0].offboarded_at and e.can_be_undone]


@transaction.atomic
def preview(actor: Actor, email: str, client: Client | None = None) -> Reinstatement:
    """Reinstate and then roll back, so that the preview matches the real thing."""
    outcome = reinstate_person(actor, email, client)
    transaction.set_rollback(True)
    return outcome


@transaction.atomic
def reinstate_person(actor: Actor, email: str, client: Client | None = None) -> Reinstatement:
    """Restore what the actor may grant. The rest stays on record, for someone who may."""
    lock("access")
    actor.read_grants_again()
    actor.require_somewhere("review.write")
    email = validators.clean_email(email)
    if not (rows := undoable(actor, email, client)):
        raise ValidationError(f"{email} has not been offboarded, or has been reinstated already.")
    is_own = actor.user and any(actor.user.email in (email, each.email) for each in rows)
    actor.decide(not is_own, "self", actor.user, "You cannot reinstate yourself.")
    outcome = Reinstatement(email, rows[0].offboarded_at, rows[0].offboarded_by)
    # The login comes first, because only an active person can join a server.
    for row in sorted(rows, key=lambda row: not (row.user and row.user.client_id == row.client_id)):
        _undo(actor, row, outcome)
    # These refusals are in the outcome and its audit entry. The request itself was not refused.
    actor.refusal = {}
    return outcome


def _undo(actor: Actor, row: Offboarding, outcome: Reinstatement) -> None:
    ended = sorted(row.ended, key=lambda each: list(_RESTORERS).index(each["kind"]))
    items = [_attempt(actor, row, each) for each in ended]
    row.ended = [each for each, item in zip(ended, items, strict=True) if item.can_retry]
    row.reinstated_at = timezone.now()
    row.save()
    withdrawn = Revocation.objects.filter(offboarding=row).delete()[0]
    outcome.restored += [each for each in items if not each.reason]
    outcome.not_restored += [each for each in items if each.reason]
    outcome.revocations_withdrawn += withdrawn
    audit.record(
        actor,
        "person.reinstated",
        row.user if row.user and row.user.client_id == row.client_id else row.client,
        severity=audit.WARNING,
        wrote=[Revocation],
        email=outcome.email,
        restored=[each.label for each in items if not each.reason],
        not_restored=[f"{each.label}: {each.reason}" for each in items if each.reason],
        revocations_withdrawn=withdrawn,
    )


def _attempt(actor: Actor, row: Offboarding, ended: Ended) -> RestoreAttempt:
    kind, label = ended["kind"], ended["label"]
    try:
        with transaction.atomic():
            _RESTORERS[kind](actor, row, ended)
    except _Overtaken as error:
        return RestoreAttempt(kind, label, str(error))
    except (ValidationError, Refused) as error:
        return RestoreAttempt(kind, label, reason_of(error), can_retry=True)
    return RestoreAttempt(kind, label)


def _person(row: Offboarding) -> User:
    if not (user := User.objects.filter(pk__in=[row.user_id]).first()):
        raise _Overtaken("The login has been deleted.")
    return user


def _login(actor: Actor, row: Offboarding, ended: Ended) -> None:
    if (user := _person(row)).is_active:
        raise _Overtaken("It is enabled already.")
    if was_enabled_since(user, row.offboarded_at):
        raise _Overtaken("It has since been enabled, and disabled again.")
    records.update(actor, user, status=User.Status.ACTIVE)


def _role(actor: Actor, row: Offboarding, ended: Ended) -> None:
    user, scope_type, scope_id = _person(row), ended["scope_type"], UUID(ended["scope_id"])
    if not (role := Role.objects.filter(pk=ended["role"]).first()):
        raise _Overtaken("The role has been deleted.")
    if not MODELS[scope_type].objects.filter(pk=scope_id).exists():
        raise _Overtaken(f"The {scope_type} has been deleted.")
    values: dict[str, Any] = {
        "user": user,
        "role": role,
        "scope_type": scope_type,
        "scope_id": scope_id,
    }
    given_since = RoleAssignment.objects.filter(**values, created_at__gt=row.offboarded_at)
    # Ignore assignments that reinstating itself restored: nobody gave those again by hand.
    if given_since.exclude(pk__in=[each.get("id") for each in row.ended]).exists():
        raise _Overtaken("It has been given again since, and keeps its new dates.")
    for name in ("start_at", "expires_at"):
        values[name] = ended[name] and datetime.fromisoformat(ended[name])
    records.create(actor, RoleAssignment(pk=UUID(ended["id"])), **values)


def _membership(actor: Actor, row: Offboarding, ended: Ended) -> None:
    user = _person(row)
    if not (server := Server.objects.filter(pk=ended["server"]).first()):
        raise _Overtaken("The server has been deleted.")
    if present := server.memberships.filter(user=user).first():
        raise _Overtaken(f"They have been added again since, as {present.role}.")
    if not user.is_active:
        raise ValidationError("The login is disabled. Enable it, and reinstate again.")
    if user.client_id != row.client_id:
        actor.require_operator("Only an operator can add someone from another client.", server)
    members.create_membership(actor, server, user.email, ended["role"])


def _mapping(actor: Actor, row: Offboarding, ended: Ended) -> None:
    lock("mappings", row.client_id)
    if not (mapping := UserMapping.objects.filter(pk=ended["id"], client=row.client_id).first()):
        raise _Overtaken("It is no longer stored.")
    if mapping.request_id:
        raise _Overtaken("It came from a request, which has ended. They can ask again.")
    if not mapping.deleted_at:
        raise _Overtaken("It has been restored already.")
    if mapping.deleted_at != datetime.fromisoformat(ended["deleted_at"]):
        raise _Overtaken("It has since been restored, and deleted again.")
    if row.user and row.user.email != mapping.email:
        raise _Overtaken("The person no longer has this address.")
    same = {
        name: getattr(mapping, name) for name in ("client", "email", "aws_account_id", "domain")
    }
    if UserMapping.objects.live().standing().filter(**same).of_level(mapping.level).exists():
        raise _Overtaken("It has been added again since, and keeps its new dates.")
    records.update(actor, mapping, deleted_at=None, removed_by_upload=None, as_it_was=True)


def _credentials(actor: Actor, row: Offboarding, ended: Ended) -> None:
    raise _Overtaken("Credentials are never restored. Issue new ones.")


# In the order in which they are restored.
_RESTORERS: dict[str, Callable[[Actor, Offboarding, Ended], None]] = {
    "login": _login,
    "role": _role,
    "membership": _membership,
    "mapping": _mapping,
    "credentials": _credentials,
}
