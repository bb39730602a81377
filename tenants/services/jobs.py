"""Runs a job as whoever asked for it, and records how it failed if it does."""

import logging
from collections.abc import Callable
from typing import TypeVar

from django.core.exceptions import ValidationError
from django.db import connection, transaction

from common.background.jobs import ClaimLost, TooLongForARequest
from common.monitoring.outages import outage_of
from common.secrets.encryption import KeyProblem
from common.sheets.formats.base import SheetError
from common.tasks import enqueue
from common.text import reason_of
from tenants.access.actor import Actor, Refused
from tenants.models import RequestedJob
from tenants.services import audit

log = logging.getLogger("accountsite.jobs")

J = TypeVar("J", bound=RequestedJob)
UNEXPECTED = "Something went wrong. The server's log has the details."
EXPECTED = (SheetError, Refused, ValidationError, KeyProblem)


def run(job: J, work: Callable[[Actor, J], None]) -> None:
    """`work` must end with `finish`. It may raise TooLongForARequest to leave the job queued."""
    if not job.claim():
        return
    try:
        with job.heartbeat():
            _attempt(Actor.from_dict(job.requester), job, work)
    except TooLongForARequest:
        job.release()
    except ClaimLost:
        log.warning(
            "The %s %s was deleted, or taken over by another worker", job.type_name(), job.pk
        )


def run_or_enqueue(job: J, work: Callable[[Actor, J], None]) -> J:
    run(job, work)
    job.refresh_from_db()
    if job.status == job.Status.QUEUED:
        enqueue(job)
    return job


def request_again(
    actor: Actor, job: J, prepare: Callable[[J], bool], work: Callable[[Actor, J], None]
) -> J:
    """Queue another run, if `prepare`, which gets the locked record, says that one is needed."""
    with transaction.atomic():
        job = type(job)._default_manager.select_for_update().get(pk=job.pk)
        if not prepare(job):
            return job
        job.request(actor)
        job.save()
    return run_or_enqueue(job, work)


@transaction.atomic
def finish(job: RequestedJob, detail: str = "") -> None:
    job.hold()
    job.set_status(job.Status.DONE, detail)
    job.save()


def _attempt(actor: Actor, job: J, work: Callable[[Actor, J], None]) -> None:
    try:
        work(actor, job)
    except EXPECTED as error:
        _fail(actor, job, reason_of(error), audit.FAILURE)
    except (TooLongForARequest, ClaimLost):
        raise
    except Exception as error:
        log.exception("The %s %s failed", job.type_name(), job.pk)
        if not connection.in_atomic_block:
            connection.close_if_unusable_or_obsolete()
        # If this fails too, the heartbeat stops, and the job is recovered when the database is
        # back.
        job.reload_held()
        if (outage := outage_of(error)) and outage.passes:
            job.interrupt(outage.message)
        else:
            _fail(actor, job, outage.message if outage else UNEXPECTED, audit.ERROR)


@transaction.atomic
def _fail(actor: Actor, job: RequestedJob, detail: str, status: str) -> None:
    job.hold()
    job.set_status(job.Status.FAILED, detail)
    job.on_failure()
    job.save()
    action = f"{job.type_name()}.failed"
    audit.record(actor, action, job, status=status, severity=audit.WARNING, reason=detail)
