"""Loads uploaded dumps and credential reports into mirrors."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from zipfile import ZipFile

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.files import File
from django.db import transaction

from common.files import checked_name, local_copy
from common.jobs import TooLongForARequest
from common.sheets.workbook import MB
from common.text import some, storable
from iam.models import PARTS, IamImport
from iam.services import aws_policies, mirrors
from iam.sync.files import TRUNCATED, Files
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import jobs

MOST_ACCOUNTS = 1000
_INLINE_BYTES = 1 * MB


def start(
    actor: Actor, file: Sequence[File], client: Client | None = None, wait: bool = False
) -> IamImport:
    """All the files are stored, or none. With `wait`, long work is done here too."""
    client = client or actor.only_client("iam.write")
    actor.require("iam.write", client)
    names = [checked_name(each) for each in file]
    if sum(each.size for each in file) > settings.UPLOAD_MAX_MB * MB:
        raise ValidationError(
            f"Together, the files are larger than the limit of {settings.UPLOAD_MAX_MB:,} MB."
        )
    job = IamImport(client=client, source=some(names, 2)[:300])
    job.request(actor)
    with tempfile.TemporaryFile() as packed:
        with ZipFile(packed, "w") as archive:
            for number, (name, each) in enumerate(zip(names, file, strict=True)):
                with archive.open(f"{number}/{name}", "w") as member:
                    shutil.copyfileobj(each, member)
        job.file.save("", File(packed))
    return jobs.run_or_enqueue(job, partial(_work, in_request=not wait))


def run(job: IamImport) -> None:
    jobs.run(job, _work)


def _work(actor: Actor, job: IamImport, in_request: bool = False) -> None:
    if in_request and job.file.size > _INLINE_BYTES:
        raise TooLongForARequest
    actor.require("iam.write", job)
    files = Files(_members(job))
    if len(files.snapshots) > MOST_ACCOUNTS:
        raise ValidationError(f"One import can hold at most {MOST_ACCOUNTS:,} accounts.")
    job.report_progress(30)
    with transaction.atomic():
        job.hold()
        for done, (account_id, snapshot) in enumerate(sorted(files.snapshots.items()), 1):
            aws_policies.drop_copies(snapshot)
            mirrors.store(
                actor, job.client_id, snapshot, job.source, job, account_id in files.paged
            )
            files.notices += [
                f"{PARTS[part]} of {account_id} were not pruned. {problem}"
                for part, problem in snapshot.parts.items()
                if problem not in ("", TRUNCATED)
            ]
            job.report_progress(30 + 70 * done // len(files.snapshots))
        job.notices = storable(files.notices[:100])
        job.discard_file()
        jobs.finish(job)


def _members(job: IamImport) -> Iterator[tuple[str, bytes]]:
    with local_copy(job.file) as path, ZipFile(path) as archive:
        for name in archive.namelist():
            yield name.partition("/")[2], archive.read(name)
