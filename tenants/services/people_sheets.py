"""Adds and updates people from a sheet, with a preview. It gives no role, and sends no mail."""

from typing import Any

from django.core.exceptions import ValidationError
from django.core.files import File
from django.db import transaction

from common.background.jobs import TooLongForARequest
from common.files import checked_name
from common.text import reason_of
from tenants.access.actor import Actor
from tenants.models import Client, PeopleSheet, User
from tenants.services import audit, jobs, people_changes, people_rows, records
from tenants.services.previews import PreviewSteps

_MOST_IN_A_REQUEST = 100
# Writing a person makes all other changes of access wait, so each transaction is kept short.
_BATCH = 25


def start(actor: Actor, file: File, client: Client | None = None, **options: Any) -> PeopleSheet:
    client = client or actor.only_client("user.write")
    actor.require("user.write", client)
    job = PeopleSheet(client=client, file_name=checked_name(file), **options)
    return _Steps().begin(actor, job, file)


def preview_again(actor: Actor, job: PeopleSheet, **options: Any) -> PeopleSheet:
    return _Steps().preview_again(actor, job, options)


def confirm(actor: Actor, job: PeopleSheet) -> PeopleSheet:
    return _Steps().confirm(actor, job)


def run(job: PeopleSheet) -> None:
    jobs.run(job, _work)


def _work(actor: Actor, job: PeopleSheet, in_request: bool = False) -> None:
    actor.require("user.write", job)
    is_previewed = job.changes or job.unchanged or job.invalid
    if job.dry_run or not is_previewed:
        job.reset(*job.RESULTS)
        people_changes.plan(job, people_rows.read(job, in_request))
    if job.dry_run:
        jobs.finish(job)
    elif in_request and len(job.changes) > _MOST_IN_A_REQUEST:
        raise TooLongForARequest
    else:
        _store(actor, job)


class _Steps(PreviewSteps):
    permission = "user.write"
    work = staticmethod(_work)


def _store(actor: Actor, job: PeopleSheet) -> None:
    """Safe to run again after an interruption: a change that is already made does nothing."""
    job.checkpoint(*job.RESULTS, "layout")
    stored = []
    for start_at in range(0, len(job.changes), _BATCH):
        with transaction.atomic():
            job.hold()
            batch = job.changes[start_at : start_at + _BATCH]
            stored += [change for change in batch if _try(actor, job, change)]
        job.report_progress(100 * start_at // len(job.changes))
    job.changes, job.created = stored, sum(change["is_new"] for change in stored)
    job.updated = len(stored) - job.created
    with transaction.atomic():
        jobs.finish(job)
        audit.record(actor, "people_sheet.stored", job, created=job.created, updated=job.updated)


def _try(actor: Actor, job: PeopleSheet, change: dict[str, Any]) -> bool:
    try:
        _write(actor, job, change)
    except ValidationError as error:
        row, email = change["row"], change["email"]
        people_rows.refuse(job, people_rows.problem(row, "email", "", email, reason_of(error)))
        return False
    return True


def _write(actor: Actor, job: PeopleSheet, change: dict[str, Any]) -> None:
    people = User.objects.filter(client=job.client_id)
    values = {key: new for key, (_, new) in change["fields"].items()}
    if "manager" in values:
        address = values["manager"]
        values["manager"] = people.filter(email=address).first()
        if address and not values["manager"]:
            raise ValidationError(f"Their manager, {address}, is no longer one of your people")
    if person := people.filter(email=change["email"]).first():
        records.update(actor, person, **values)
    elif change["is_new"]:
        records.create(actor, User(client=job.client, email=change["email"]), **values)
    else:
        raise ValidationError("This person was deleted, or got another address, after the preview")
