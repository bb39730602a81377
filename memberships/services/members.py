import contextlib
import copy
import logging
import uuid
from collections.abc import Iterator

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.http import Http404

from common.database.locks import lock
from common.text import reason_of
from common.validators import lower
from memberships.models import MemberRole, Membership, Server
from memberships.services.authorization import ADMIN, VIEWER, require
from tenants.access.actor import Actor
from tenants.models import User
from tenants.services import audit

log = logging.getLogger("accountsite.memberships")

INVALID_ROLE = "Invalid role. Must be one of: admin, moderator, viewer"
DISABLED = "This person is disabled, so they cannot be added to a server. Enable them first."


@contextlib.contextmanager
def logging_failure(actor: Actor, operation: str, server: Server, member: object) -> Iterator[None]:
    """Log why a write was refused or failed. `member` is an address or an ID, as it was given."""
    try:
        yield
    except Exception as error:
        fields = {
            "actor": str(actor),
            "operation": operation,
            "server": server.server_id,
            "member": str(member)[:255],
            "reason": reason_of(error) or type(error).__name__,
        }
        log.warning("Membership not changed", extra={"fields": fields})
        raise


def list_user_memberships(actor: Actor) -> QuerySet[Membership]:
    return Membership.objects.filter(user=actor.person, server__account__client__status="active")


def list_server_members(
    actor: Actor, server: Server, role: str | None = None
) -> QuerySet[Membership]:
    require(actor, server, "manage_users")
    members = server.memberships.select_related("user").order_by("user__email")
    return members.filter(role=_valid(role)) if role else members


def find_member(actor: Actor, server: Server, user_id: str | uuid.UUID) -> Membership:
    members = list_server_members(actor, server)
    try:
        return members.get(user=uuid.UUID(str(user_id)))
    except ValueError:
        raise ValidationError("Invalid user ID format") from None
    except Membership.DoesNotExist:
        raise Http404("User membership not found") from None


@transaction.atomic
def create_membership(actor: Actor, server: Server, email: str, role: str = VIEWER) -> Membership:
    with logging_failure(actor, "add", server, email):
        lock("members", server.pk)
        require(actor, server, "manage_users")
        user = _newcomer(actor, server, email, role)
    return add(actor, server, user, role)


def _newcomer(actor: Actor, server: Server, email: str, role: str) -> User:
    if not email:
        raise ValidationError("Required fields missing: email")
    _valid(role)
    people = User.objects.all() if actor.is_operator else server.account.client.users.all()
    if not (user := people.filter(email=lower(email)).first()):
        raise ValidationError(
            {"email": "Nobody here has this address. An admin adds people first."}
        )
    if server.memberships.filter(user=user).exists():
        raise ValidationError("Membership record already exists")
    return user


def check_not_disabled(user: User) -> None:
    """Read the person's status from the database: a long job's copy may be out of date."""
    stored = User.objects.filter(pk=user.pk).values_list("status", flat=True).first()
    if (stored or user.status) == User.Status.DISABLED:
        raise ValidationError(DISABLED)


def add(actor: Actor, server: Server, user: User, role: str) -> Membership:
    """For a caller that has locked and authorized, and knows that they are not a member."""
    with logging_failure(actor, "add", server, user.email):
        check_not_disabled(user)
        membership = Membership.objects.create(
            server=server, user=user, role=role, created_by=str(actor)
        )
        _audit(actor, "membership.created", None, membership)
    return membership


@transaction.atomic
def update_user_role(
    actor: Actor, server: Server, user_id: str | uuid.UUID, role: str
) -> Membership:
    with logging_failure(actor, "change role", server, user_id):
        lock("members", server.pk)
        membership = find_member(actor, server, user_id)
        if not role:
            raise ValidationError("Required fields missing: role")
        if _valid(role) != membership.role:
            _check_losing_role(actor, membership)
            before, membership.role = copy.copy(membership), role
            membership.save()
            _audit(actor, "membership.updated", before, membership)
    return membership


@transaction.atomic
def remove_membership(actor: Actor, server: Server, user_id: str | uuid.UUID) -> None:
    with logging_failure(actor, "remove", server, user_id):
        lock("members", server.pk)
        membership = find_member(actor, server, user_id)
        _check_losing_role(actor, membership)
        _audit(actor, "membership.removed", membership, None)
        membership.delete()


@transaction.atomic
def remove_all(actor: Actor, memberships: QuerySet[Membership]) -> None:
    """For someone who leaves: their servers may be left without an admin."""
    for membership in memberships.order_by("server"):
        with logging_failure(actor, "remove", membership.server, membership.user_id):
            lock("members", membership.server_id)
            actor.require("server.write", membership)
            _audit(actor, "membership.removed", membership, None)
            membership.delete()


def left_without_admin(memberships: QuerySet[Membership]) -> list[Server]:
    """The servers that would have no active admin without these."""
    staying = Membership.objects.filter(role=ADMIN, user__status="active").exclude(
        pk__in=memberships
    )
    theirs = Server.objects.filter(pk__in=memberships.filter(role=ADMIN).values("server"))
    return [each for each in theirs.exclude(pk__in=staying.values("server")) if not each.is_gone]


def _valid(role: str) -> str:
    if role not in MemberRole.values:
        raise ValidationError({"role": INVALID_ROLE})
    return role


def _check_losing_role(actor: Actor, membership: Membership) -> None:
    if membership.role != ADMIN:
        return
    actor.decide(
        membership.user != actor.user, "self", membership, "Cannot modify your own admin role"
    )
    check_not_last_admin(membership)


def check_not_last_admin(membership: Membership) -> None:
    server = membership.server
    admins = server.memberships.filter(role=ADMIN, user__status="active")
    if not server.is_gone and list(admins.values_list("pk", flat=True)[:2]) == [membership.pk]:
        raise ValidationError(f"This would leave {server} without an admin. Add another first.")


def _audit(actor: Actor, action: str, before: Membership | None, after: Membership | None) -> None:
    versions = [each for each in (after, before) if each]
    membership = versions[0]
    severity = audit.WARNING if any(each.role == ADMIN for each in versions) else audit.INFO
    # Filed under the server, so that its history shows who came and went.
    changes = audit.difference(before, after)
    audit.record(
        actor, action, membership.server, severity=severity, member=membership.user.email, **changes
    )
