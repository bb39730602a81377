"""Stores an identity provider's sheet as actual access, with a preview."""

import hashlib
from datetime import date
from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError
from django.core.files import File
from django.db import transaction

from common.background.jobs import TooLongForARequest
from common.database.batches import batches
from common.database.locks import lock
from common.files import checked_name
from common.text import counted, some, storable
from reviews import grants, providers, workforce
from reviews.models import ProviderAssignment, ProviderListing, ProviderSheet
from reviews.services import provider_rows
from reviews.services.provider_rows import Assigned
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import audit, jobs
from tenants.services.previews import PreviewSteps

MOST_LISTED = 500
_MOST_IN_A_REQUEST = 5000


def start(actor: Actor, file: File, client: Client | None = None, **options: Any) -> ProviderSheet:
    client = client or actor.only_client("review.write")
    actor.require("review.write", client)
    job = ProviderSheet(client=client, source=checked_name(file), **options)
    return _Steps().begin(actor, job, file)


def preview_again(actor: Actor, job: ProviderSheet, **options: Any) -> ProviderSheet:
    return _Steps().preview_again(actor, job, options)


def confirm(actor: Actor, job: ProviderSheet) -> ProviderSheet:
    return _Steps().confirm(actor, job)


def run(job: ProviderSheet) -> None:
    jobs.run(job, _work)


def _work(actor: Actor, job: ProviderSheet, in_request: bool = False) -> None:
    actor.require("review.write", job)
    job.reset("created", "unchanged", "removed", "invalid", "restorable")
    job.reset("account_ids", "additions", "removals", "errors", "notices")
    rows = provider_rows.read(job, in_request)
    if in_request and len(rows) > _MOST_IN_A_REQUEST:
        raise TooLongForARequest
    if job.dry_run:
        job.previewed_removals = _Replacement(job, rows).digest
        jobs.finish(job)
        return
    with transaction.atomic():
        lock("provider sheets", job.client_id)
        job.hold()
        replacement = _Replacement(job, rows)
        if job.previewed_removals not in ("", replacement.digest):
            raise ValidationError(
                "Nothing was stored: this would no longer remove what its preview showed, as "
                "another sheet has been stored since. Preview it again."
            )
        replacement.store()
        jobs.finish(job)
        counts = {name: getattr(job, name) for name in ("created", "removed", "invalid")}
        wrote = [ProviderAssignment, ProviderListing]
        audit.record(actor, "provider_sheet.stored", job, wrote=wrote, as_of=job.as_of, **counts)


class _Steps(PreviewSteps):
    permission = "review.write"
    work = staticmethod(_work)


class _Replacement:
    """What a sheet changes. Making one describes that on the job."""

    def __init__(self, job: ProviderSheet, rows: list[Assigned]) -> None:
        self.job = job
        self._mirrors = list(grants.mirrors([job.client_id]))
        self._in_iam = workforce.roles_in(self._mirrors)
        self._assigned = ProviderAssignment.objects.filter(client=job.client_id)
        self._listings = ProviderListing.objects.filter(client=job.client_id)
        dates: dict[str, date] = dict(self._listings.values_list("account_id", "as_of"))
        covered = {each.account_id for each in rows}
        if job.all_accounts:
            covered.update(dates, self._in_iam, self._assigned.values_list("account_id", flat=True))
        self.superseded = {each for each in covered if dates.get(each, job.as_of) > job.as_of}
        self.accounts = covered - self.superseded
        self.rows = [each for each in rows if each.account_id in self.accounts]
        self._compare()
        self._describe()

    def _compare(self) -> None:
        wanted = {each.key: each for each in self.rows}
        self.renewed: list[UUID] = []
        self.gone: dict[UUID, Assigned] = {}
        fields = ("pk", "as_of", "account_id", "email", "role")
        for pk, as_of, account, email, role in self._assigned.values_list(*fields).iterator():
            stored = Assigned(account, email, role)
            if wanted.pop(stored.key, None):
                if as_of < self.job.as_of:
                    self.renewed.append(pk)
            # An invalid row may be anyone's, in any account.
            elif account in self.accounts and as_of <= self.job.as_of and not self.job.invalid:
                self.gone[pk] = stored
        self.new = sorted(wanted.values())

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(sorted(e.key for e in self.gone.values())).encode()).hexdigest()

    def store(self) -> None:
        job = self.job
        for ids in batches(self.gone):
            ProviderAssignment.objects.filter(pk__in=ids).delete()
        for ids in batches(self.renewed):
            ProviderAssignment.objects.filter(pk__in=ids).update(as_of=job.as_of)
        dated = {"client_id": job.client_id, "as_of": job.as_of}
        new = [ProviderAssignment(**dated, **each._asdict()) for each in self.new]
        ProviderAssignment.objects.bulk_create(new, batch_size=500)
        if not job.invalid:
            ProviderListing.objects.bulk_create(
                [ProviderListing(**dated, account_id=each) for each in self.accounts],
                batch_size=500,
                update_conflicts=True,
                unique_fields=["client", "account_id"],
                update_fields=["as_of"],
            )

    def _describe(self) -> None:
        job = self.job
        job.created, job.removed = len(self.new), len(self.gone)
        job.unchanged, job.account_ids = len(self.rows) - len(self.new), sorted(self.accounts)
        job.additions = [each._asdict() for each in self.new[:MOST_LISTED]]
        job.removals = [each._asdict() for each in sorted(self.gone.values())[:MOST_LISTED]]
        job.notices = storable([*self._notices(), *job.notices])

    def _notices(self) -> list[str]:
        job, notices = self.job, []
        if job.invalid:
            notices.append(
                f"With {counted(job.invalid, 'invalid row')}, this sheet removes nobody and does "
                "not count as complete. Mend it and upload it again."
            )
        if job.as_of < providers.oldest_trusted(job.client_id):
            notices.append("This sheet is already out of date, so what it says counts as unknown.")
        read = {each.account_id for each in self._mirrors if each.knows("roles")}
        in_iam = {(a, e.name.lower()): e.name for a, roles in self._in_iam.items() for e in roles}
        named = {(each.account_id, each.role.lower()): each.role for each in self.rows}
        strange = [f"{n} in {k[0]}" for k, n in named.items() if k[0] in read and k not in in_iam]
        unheld = [
            f"{name} in {key[0]}"
            for key, name in in_iam.items()
            if key[0] in self.accounts and key not in named and not job.invalid
        ]
        listed = {
            "Left as they are, since a newer sheet covers them": self.superseded,
            "The roles of these accounts have not been read": {a for a, _ in named} - read,
            "Counted, though IAM has no such role that a provider signs people in to": strange,
            "By this sheet, nobody holds": unheld,
        }
        return notices + [f"{what}: {some(sorted(n), 10)}." for what, n in listed.items() if n]
