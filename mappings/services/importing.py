"""Reads an upload's sheet, and previews or stores it."""

import hashlib
from contextlib import ExitStack
from functools import partial

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from common.background.jobs import TooLongForARequest
from common.database.locks import lock
from common.files import store_chunks
from common.sheets.formats.base import SheetError
from common.sheets.stored import open_table
from common.sheets.writing import csv_chunks
from common.text import counted, storable
from mappings.models import DATES_OUT_OF_ORDER, MappingUpload, UserMapping
from mappings.services.mappings import WIDTHS, sheet_rows
from mappings.services.reading import MappingReader, find_mappings
from mappings.services.staging import Staging
from tenants.access.actor import Actor
from tenants.services import audit, jobs

_READING_SHARE = 70
_RESULTS = (
    "created",
    "skipped",
    "removed",
    "invalid",
    "restorable",
    "errors",
    "notices",
    "additions",
    "removals",
    "layout",
    "report",
    "removals_file",
)


def cannot_replace(invalid: int) -> str:
    return (
        f"Replace is refused while any row is invalid, and the sheet has "
        f"{counted(invalid, 'invalid row')}. Mend the sheet, or upload it without replace."
    )


def import_sheet(actor: Actor, upload: MappingUpload, in_request: bool) -> None:
    superseded = [file.name for file in (upload.report, upload.removals_file) if file.name]
    upload.reset(*_RESULTS)
    with ExitStack() as stack:
        with open_table(upload, partial(find_mappings, upload=upload), in_request) as table:
            staging = stack.enter_context(Staging(upload, table.layout.columns).tables())
            _stage(upload, MappingReader(upload, table), staging)
        if upload.replace and in_request and _many_stored(upload):
            raise TooLongForARequest
        _compare(upload, staging)
        upload.report_progress(_READING_SHARE + 10)
        if upload.dry_run:
            _finish_preview(upload, staging)
        else:
            _store(actor, upload, staging)
    for name in superseded:
        transaction.on_commit(partial(upload.file.storage.delete, name), robust=True)


def _stage(upload: MappingUpload, reader: MappingReader, staging: Staging) -> None:
    with reader.rejects as rejects:
        for rows in reader.batches():
            staging.add(rows)
            done = min(1, (staging.size + rejects.count) / reader.table.size)
            upload.report_progress(int(_READING_SHARE * done))
        if rejects.count:
            store_chunks(upload.report, rejects.workbook())
    if not staging.size + rejects.count:
        raise SheetError("The sheet is empty below its headings.")
    staging.sort()
    upload.invalid, upload.errors = rejects.count, storable(rejects.errors)
    upload.restorable = reader.account_ids.restorable
    upload.notices = storable(reader.notices())


def _many_stored(upload: MappingUpload) -> bool:
    stored = UserMapping.objects.live().filter(client=upload.client_id).order_by()
    return stored[settings.UPLOAD_INLINE_ROWS :].exists()


def _compare(upload: MappingUpload, staging: Staging) -> None:
    upload.additions = staging.first_new(20)
    if repeats := staging.size - staging.distinct:
        upload.notices.append(
            f"Rows that repeat an earlier row count as already there: {counted(repeats, 'row')}."
        )
    if differing := staging.count_differing():
        outcome = (
            "Replace takes the sheet's values."
            if upload.replace
            else "The stored values are kept. Use replace to take the sheet's."
        )
        upload.notices.append(
            f"The sheet has other dates or metadata for {counted(differing, 'stored mapping')}. "
            f"{outcome}"
        )
    if conflicting := staging.count_conflicting():
        upload.notices.append(
            f"Repeated in the sheet with other dates or metadata: {counted(conflicting, 'row')}. "
            "The first row of each mapping counts."
        )
    if upload.replace:
        removals = staging.removals()
        upload.removals = list(removals.values("email", "aws_account_id", "domain")[:1000])
        if upload.removals:
            store_chunks(upload.removals_file, csv_chunks(WIDTHS, sheet_rows(removals)))


def _finish_preview(upload: MappingUpload, staging: Staging) -> None:
    upload.created = staging.count_new()
    upload.skipped = staging.size - upload.created
    upload.removals_digest = ""
    if upload.replace:
        upload.removed, upload.removals_digest = staging.removals().count(), _digest(staging)
    jobs.finish(upload)


def _store(actor: Actor, upload: MappingUpload, staging: Staging) -> None:
    if upload.replace and upload.invalid:
        raise SheetError(cannot_replace(upload.invalid))
    with transaction.atomic():
        lock("mappings", upload.client_id)
        upload.hold()
        if upload.replace:
            if upload.removals_digest not in ("", _digest(staging)):
                raise SheetError(
                    "The mappings have changed since the preview, so replace would remove "
                    "different ones. Nothing was changed. Preview it again."
                )
            upload.removed = staging.remove_absent()
            if row := staging.first_with_dates_out_of_order():
                raise SheetError(f"Row {row}: {DATES_OUT_OF_ORDER}, with the date that is stored.")
        upload.created = staging.insert_new(actor.user.pk if actor.user else None)
        upload.skipped = staging.size - upload.created
        upload.stored_at = timezone.now()
        jobs.finish(upload)
        counts = {name: getattr(upload, name) for name in _RESULTS[:4]}
        severity = audit.WARNING if upload.removed else audit.INFO
        audit.record(
            actor, "mapping.uploaded", upload, severity=severity, wrote=[UserMapping], **counts
        )


def _digest(staging: Staging) -> str:
    digest = hashlib.sha256()
    for pk in staging.removals().order_by("pk").values_list("pk", flat=True).iterator(10_000):
        digest.update(pk.to_bytes(8))
    return digest.hexdigest()
