"""Registers many accounts at once, with a preview."""

import re
from typing import Any

from django.core.exceptions import ValidationError
from django.core.files import File
from django.db import transaction

from accounts.identifiers import role_arn
from accounts.models import AccountImport, AwsAccount
from accounts.services import lifecycle, listing, states
from common.background.jobs import TooLongForARequest
from common.database.locks import lock
from common.files import checked_name
from common.sheets import values
from common.sheets.rejects import MOST_SHOWN
from common.sheets.zeros import AccountIdReader
from common.text import counted, some, storable
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import audit, jobs, records
from tenants.services.previews import PreviewSteps

_CONTROL = re.compile(r"[\x00-\x1f]")
_MOST_IN_A_REQUEST = 100
_RESULTS = (
    "additions",
    "passed_over",
    "created",
    "skipped",
    "invalid",
    "restorable",
    "errors",
    "notices",
)


def start(
    actor: Actor,
    file: File | None = None,
    management_account: AwsAccount | None = None,
    client: Client | None = None,
    **options: Any,
) -> AccountImport:
    if (file is None) == (management_account is None):
        raise ValidationError("Give a file or a management account: one of the two.")
    if management_account:
        client = management_account.client
    client = client or actor.only_client("aws_account.write")
    actor.require("aws_account.write", client)
    job = AccountImport(client=client, management_account=management_account, **options)
    job.source = f"Organization of {management_account}" if file is None else checked_name(file)
    return _Steps().begin(actor, job, file)


def preview_again(actor: Actor, job: AccountImport, **options: Any) -> AccountImport:
    return _Steps().preview_again(actor, job, options)


def confirm(actor: Actor, job: AccountImport) -> AccountImport:
    """Asking twice registers them once."""
    return _Steps().confirm(actor, job)


def run(job: AccountImport) -> None:
    jobs.run(job, _work)


def _work(actor: Actor, job: AccountImport, in_request: bool = False) -> None:
    actor.require("aws_account.write", job)
    is_previewed = job.additions or job.passed_over or job.errors
    if job.dry_run or not is_previewed:
        job.reset(*_RESULTS)
        _plan(job, listing.read(job, in_request))
    if job.dry_run:
        jobs.finish(job)
    elif in_request and len(job.additions) > _MOST_IN_A_REQUEST:
        raise TooLongForARequest
    else:
        _register(actor, job)


class _Steps(PreviewSteps):
    permission = "aws_account.write"
    work = staticmethod(_work)


def _plan(job: AccountImport, rows: list[listing.Listed]) -> None:
    registered, seen = _registered(job), set()
    own_words: dict[str, None] = {}
    ids = AccountIdReader(job.restore_zeros, is_known=lambda padded: padded in registered)
    for number, cells in rows:
        if all(map(values.is_blank, cells.values())) or not (
            found := _account_id(job, number, cells, ids)
        ):
            continue
        name = " ".join(_CONTROL.sub(" ", values.shown(cells["name"])).split())[:200]
        entry = storable({"row": number, "account_id": found, "account_name": name or found})
        words = [values.shown(cells[key]).strip()[:200] for key in ("state", "status")]
        if state := next((word for word in words if not states.is_in_use(word)), ""):
            job.passed_over.append({**entry, "reason": storable(f"Its state is {state[:40]}")})
        elif found in registered or found in seen:
            reason = "Listed twice" if found in seen else "Already registered"
            job.passed_over.append({**entry, "reason": reason})
        else:
            job.additions.append(entry)
            seen.add(found)
            own_words |= {f"“{word[:40]}”": None for word in words if not states.is_usual(word)}
    job.created, job.skipped = len(job.additions), len(job.passed_over)
    job.restorable = ids.restorable
    if own_words:
        job.notices.append(
            storable(f"These states were taken to mean active: {some(list(own_words), 10)}.")
        )
    if ids.padded_on_request or ids.padded_as_known:
        job.notices.append("Leading zeros were restored in some IDs.")


def _account_id(
    job: AccountImport, row: int, cells: dict[str, Any], ids: AccountIdReader
) -> str | None:
    try:
        return ids.read(cells["account_id"])
    except ValidationError as error:
        job.invalid += 1
        if len(job.errors) < MOST_SHOWN:
            value = storable(values.shown(cells["account_id"])[:300])
            entry = {"row": row, "column": "account_id", "cell": "", "value": value}
            job.errors.append({**entry, "message": error.messages[0]})
        return None


@transaction.atomic
def _register(actor: Actor, job: AccountImport) -> None:
    lock("account imports", job.client_id)
    job.hold()
    registered = _registered(job)
    new = [entry for entry in job.additions if entry["account_id"] not in registered]
    for done, entry in enumerate(new):
        account = AwsAccount(
            client=job.client,
            account_id=entry["account_id"],
            account_name=entry["account_name"],
            region=job.region,
            role_arn=role_arn(entry["account_id"], job.region, job.role_name),
        )
        records.create(actor, account)
        if job.deploy:
            lifecycle.deploy(actor, account)
        job.report_progress(100 * done // len(new))
    if late := len(job.additions) - len(new):
        job.notices.append(
            f"Registered since the preview, and skipped: {counted(late, 'account')}."
        )
    job.created, job.skipped = len(new), job.skipped + late
    jobs.finish(job)
    audit.record(actor, "account_import.stored", job, created=job.created, skipped=job.skipped)


def _registered(job: AccountImport) -> set[str]:
    return set(AwsAccount.objects.filter(client=job.client).values_list("account_id", flat=True))
