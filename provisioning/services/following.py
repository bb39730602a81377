"""Changes that need no plan: a mapping's end, and a grant that was approved in another way."""

import logging
from collections.abc import Collection
from datetime import timedelta
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone
from huey.contrib.djhuey import db_task

from mappings.models import UserMapping
from provisioning.aws.reader import Reading
from provisioning.models import Assignment, AssignmentKey, Change, ProvisionedAccount
from provisioning.services import accounts, applying, endings, outcomes, overdue, reading
from provisioning.services.endings import Ending
from provisioning.services.mandate import Mandate
from tenants.access.actor import Actor
from tenants.services import records

log = logging.getLogger("accountsite.jobs")

_FIRST_RETRY = timedelta(seconds=20)
_LONGEST_RETRY = timedelta(minutes=5)
# Periodic tasks run once a minute. Two more looks leave time to revoke within that minute.
_LOOK_AGAIN_SECONDS = (20, 40)


def follow() -> None:
    """The worker calls this every minute. It keeps no state, so it also makes up for downtime."""
    if ProvisionedAccount.objects.exists():
        look_for_endings.call_local()
        for delay in _LOOK_AGAIN_SECONDS:
            look_for_endings.schedule(delay=delay, priority=10)


@db_task()
def look_for_endings() -> None:
    for client_id in set(ProvisionedAccount.objects.values_list("client", flat=True)):
        try:
            overdue.refresh(client_id, revoke_ended(client_id))
        except Exception:
            # The other clients' access must still end.
            log.exception("Ended access could not be looked for in the client %s", client_id)


def revoke_ended(client_id: UUID, account_ids: Collection[str] = ()) -> list[Ending]:
    """Queue a revocation for each assignment that has ended, and return them all."""
    actor, found = Actor(system="provisioning"), endings.of_client(client_id, account_ids)
    for each in filter(_is_due, found):
        applying.queue(actor, each.assignment, Change.Action.REVOKE, each.cause, each.mapping_id)
    return found


def _is_due(ending: Ending) -> bool:
    if ending.doubt or ending.is_under_way:
        return False
    if not (ends := [each.ended_at for each in ending.tries if each.ended_at]):
        return True
    wait = min(_FIRST_RETRY * 2 ** min(len(ends) - 1, 10), _LONGEST_RETRY)
    return max(ends) + wait <= timezone.now()


def authorize(actor: Actor, mapping: UserMapping) -> Change:
    """Grant a person's mapping at once, or at its start.

    It reads Identity Center, so call it outside a transaction. An AwsProblem says that the reading
    failed, and a ValidationError that the mapping cannot be granted.
    """
    client_id, account_id = mapping.client_id, mapping.aws_account_id
    actor.require("provisioning.write", mapping)
    may_skip_plan = not (actor.user and accounts.settings_of(client_id).needs_second_admin)
    actor.decide(may_skip_plan, "second_admin", mapping, "Another admin must apply this in a plan.")
    _check_grantable(mapping)
    read = reading.look_up(client_id, account_id, [mapping.level])
    key = _key_of(mapping, read)
    mandate = Mandate(client_id, [account_id], mapping.email)
    if why := mandate.forbids(key, key.principal_id, mapping.email, mapping.level):
        raise ValidationError(why)
    names = {"level": read.sets[key.permission_set_arn].name, "email": mapping.email}
    start = mapping.valid_from if mapping.state == "scheduled" else None
    with transaction.atomic():
        outcomes.lock_changes(client_id)
        row, _ = Assignment.objects.update_or_create(
            client_id=client_id, **key._asdict(), defaults=names
        )
        cause = f"{actor} authorized the mapping {mapping}."
        change = applying.queue(actor, row, Change.Action.GRANT, cause, mapping.pk, start)
        if not start and change.state == Change.State.PLANNED and _has_through_group(key, read):
            why = "A group gives it already, so nothing was sent."
            outcomes.end(actor, change, Change.State.SKIPPED, why, Change.Situation.THROUGH_GROUP)
    return change


def _check_grantable(mapping: UserMapping) -> None:
    if not accounts.is_provisioned(mapping.client_id, mapping.aws_account_id):
        raise ValidationError(f"Account {mapping.aws_account_id} is not provisioned.")
    if not mapping.level:
        raise ValidationError("The mapping names no level, so there is nothing to grant.")
    if mapping.state not in ("active", "scheduled"):
        raise ValidationError(f"The mapping is {mapping.state}.")


def _key_of(mapping: UserMapping, read: Reading) -> AssignmentKey:
    if mapping.aws_account_id == read.management_account:
        raise ValidationError("Nothing is ever granted in the management account.")
    sets = [e.arn for e in read.sets.values() if e.name.lower() == mapping.level.lower()]
    users = [each for each in read.users.values() if each.email == mapping.email]
    for found, what in (
        (sets, f"permission set called {mapping.level}"),
        (users, f"user with the address {mapping.email}"),
    ):
        if len(found) != 1:
            raise ValidationError(
                f"Identity Center has {'more than one' if found else 'no'} {what}."
            )
    if not users[0].is_enabled:
        raise ValidationError(f"{mapping.email} is disabled in Identity Center.")
    user = Assignment.PrincipalType.USER.value
    return AssignmentKey(read.instance_arn, mapping.aws_account_id, sets[0], user, users[0].id)


def _has_through_group(key: AssignmentKey, read: Reading) -> bool:
    group = Assignment.PrincipalType.GROUP.value
    return any(
        key._replace(principal_type=group, principal_id=group_id) in read.assignments
        for group_id, members in read.members.items()
        if key.principal_id in members
    )


@transaction.atomic
def release(actor: Actor, mapping: UserMapping) -> UserMapping:
    """End a mapping now, and revoke what it gave. One that has not started is deleted."""
    actor.require("provisioning.write", mapping)
    mapping = records.lock(mapping)
    if mapping.state == "scheduled":
        records.delete(actor, mapping)
    elif mapping.state == "active":
        # A mapping is in force through the whole second of its end.
        end = timezone.now() - timedelta(seconds=1)
        start = mapping.valid_from and min(mapping.valid_from, end)
        records.update(actor, mapping, valid_from=start, valid_to=end)
    outcomes.lock_changes(mapping.client_id)
    unsent = Change.objects.unfinished().filter(
        client=mapping.client_id,
        action=Change.Action.GRANT,
        state=Change.State.PLANNED,
        mapping_id=mapping.pk,
        group="",
    )
    for change in unsent:
        outcomes.end(actor, change, Change.State.SKIPPED, "Its mapping was ended first.")
    revoke_ended(mapping.client_id, [mapping.aws_account_id])
    return UserMapping.objects.get(pk=mapping.pk)
