"""Turns Cognito groups, each named for an EC2 instance, into memberships."""

import contextlib
import logging
from collections import Counter
from collections.abc import Iterator

from django.core.exceptions import ValidationError
from django.db import transaction

from accounts.aws.problems import AwsProblem
from accounts.models import AwsAccount
from common.database.locks import lock
from common.sheets.writing import xlsx_chunks
from common.tasks import enqueue
from memberships.models import CognitoMigration, MigratedMember, Server
from memberships.services.adoption import NEW, PROBLEM, SKIPPED, Adopter, Result
from memberships.services.cognito import Member, Pool
from tenants.access.actor import Actor
from tenants.services import audit, jobs, records

log = logging.getLogger("accountsite.migration")

PARTIAL = "Migration completed with errors. See migration report for details"
UNVERIFIED = "Migration verification failed. Manual review required"
_NO_INSTANCE = "No server has this name as its instance ID. If one should, sync the account"
_REPORT = {
    "group": 24,
    "server": 24,
    "email": 34,
    "username": 30,
    "sub": 38,
    "outcome": 17,
    "note": 60,
}


@transaction.atomic
def start(
    actor: Actor, account: AwsAccount, user_pool_id: str, dry_run: bool = True
) -> CognitoMigration:
    """Start a migration, or return the same one if it is already under way."""
    job = CognitoMigration(account=account, user_pool_id=user_pool_id, dry_run=dry_run)
    _authorize(actor, job)
    records.validate(job)
    if not account.is_deployed():
        raise ValidationError(
            {"account": "Deploy this account first, so that its servers are known."}
        )
    lock("cognito migration", account.pk)
    same = CognitoMigration.objects.filter(
        account=account, user_pool_id=job.user_pool_id, dry_run=dry_run
    )
    if under_way := same.filter(status__in=job.UNFINISHED).first():
        return under_way
    job.request(actor)
    job.save()
    audit.record(actor, "cognito_migration.requested", job, dry_run=dry_run)
    enqueue(job)
    return job


@transaction.atomic
def confirm(actor: Actor, preview: CognitoMigration) -> CognitoMigration:
    """Run it for real, on the same record. A failed run is taken up where it stopped."""
    _authorize(actor, preview)
    job = CognitoMigration.objects.select_for_update().get(pk=preview.pk)
    if job.dry_run and job.status != job.Status.DONE:
        raise ValidationError("There is no finished dry run to confirm.")
    if job.dry_run or job.status == job.Status.FAILED:
        job.dry_run = False
        job.request(actor)
        job.save()
        enqueue(job)
    return job


def run(job: CognitoMigration) -> None:
    jobs.run(job, _migrate)


def report(job: CognitoMigration) -> Iterator[bytes]:
    return xlsx_chunks("Migration", _REPORT, ([row[key] for key in _REPORT] for row in job.members))


def _authorize(actor: Actor, job: CognitoMigration) -> None:
    actor.require("server.write", job.account)
    actor.require("user.write", job.account)


def _migrate(actor: Actor, job: CognitoMigration) -> None:
    _authorize(actor, job)
    job.reset("source_count", "created", "skipped", "problems", "verified", "servers", "members")
    pool, adopter = Pool(job.account, job.user_pool_id), Adopter(actor, job)
    servers = {
        server.server_id: server for server in job.account.servers.exclude(state=Server.TERMINATED)
    }
    groups = pool.groups()
    is_accounted_for = True
    for done, group in enumerate(groups, 1):
        is_accounted_for &= _migrate_group(job, pool, adopter, group, servers.get(group))
        job.report_progress(100 * done // len(groups))
        log.info(
            "Finished group %s of %s",
            done,
            len(groups),
            extra={"fields": {"migration": job.pk, **job.servers[-1]}},
        )
    if not job.dry_run:
        job.verified = all(each["verified"] for each in job.servers)
    counts = {
        name: getattr(job, name)
        for name in ("source_count", "created", "skipped", "problems", "verified")
    }
    log.info("Migration finished", extra={"fields": {"migration": job.pk, **counts}})
    if not (job.dry_run or is_accounted_for):
        raise ValidationError(UNVERIFIED)
    has_errors = not job.dry_run and (job.problems or any(each["note"] for each in job.servers))
    with transaction.atomic():
        jobs.finish(job, PARTIAL if has_errors else "")
        if not job.dry_run:
            audit.record(
                actor, "cognito_migration.completed", job, severity=audit.WARNING, **counts
            )


def _migrate_group(
    job: CognitoMigration, pool: Pool, adopter: Adopter, group: str, server: Server | None
) -> bool:
    """One transaction a group, so that an interrupted run keeps what it did.

    Returns whether the group was read, and each member either stored or reported as left out.
    """
    try:
        members, unread = pool.members(group), ""
    except AwsProblem as problem:
        members, unread = [], problem.messages[0]
    note = unread or ("" if server else _NO_INSTANCE)
    results = [Result(PROBLEM, note)] * len(members)
    if server:
        with contextlib.nullcontext() if job.dry_run else _writing(job, server):
            results = adopter.adopt(server, members)
    counts = Counter(result.outcome for result in results)
    missing = len(members) - _stored(job, server, members)
    place = {"group": group, "server": server.name if server else ""}
    job.servers.append(
        {
            **place,
            "source_count": len(members),
            "created": counts[NEW],
            "skipped": counts[SKIPPED],
            "problems": counts[PROBLEM],
            "note": note,
            "verified": None if job.dry_run else not unread and not missing,
        }
    )
    for member, result in zip(members, results, strict=True):
        who = {"email": member.email, "username": member.username, "sub": member.sub}
        job.members.append({**place, **who, **result._asdict()})
    if not members:
        blank = dict.fromkeys(_REPORT, "")
        job.members.append({**blank, **place, "note": note or "The group is empty"})
    job.source_count += len(members)
    job.created += counts[NEW]
    job.skipped += counts[SKIPPED]
    job.problems += counts[PROBLEM]
    return not unread and missing == counts[PROBLEM]


@contextlib.contextmanager
def _writing(job: CognitoMigration, server: Server) -> Iterator[None]:
    with transaction.atomic():
        lock("access")
        lock("members", server.pk)
        job.hold()
        yield


def _stored(job: CognitoMigration, server: Server | None, members: list[Member]) -> int:
    """How many of Cognito's members the database, read afresh, has a record of."""
    rows = MigratedMember.objects.filter(server=server, user_pool_id=job.user_pool_id)
    return len({member.sub for member in members} & set(rows.values_list("sub", flat=True)))
