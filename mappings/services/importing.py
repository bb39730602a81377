"""Reads an upload's sheet, and previews or stores it."""

import hashlib
from contextlib import ExitStack
from functools import partial
from typing import Any

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from common.background.jobs import TooLongForARequest
from common.database.locks import lock
from common.files import store_chunks
from common.sheets.choosing import NoRows
from common.sheets.formats.base import SheetError
from common.sheets.stored import open_table
from common.text import counted, storable
from mappings.models import (
    DATES_OUT_OF_ORDER,
    MAPPING_MODELS,
    GroupMapping,
    MappingUpload,
    UserMapping,
)
from mappings.services import known
from mappings.services.columns import find_mappings
from mappings.services.exporting import PARTIAL_TITLE, WHOLE_TITLE, Sheet, as_csv
from mappings.services.reading import MappingReader
from mappings.services.staging import GroupStaging, Staging
from tenants.access.actor import Actor
from tenants.services import audit, jobs

_READING_SHARE = 70
_FIRST_ADDITIONS, _FIRST_REMOVALS = 20, 1000
_NOT_REPLACED = {
    UserMapping: "The sheet has no rows for people, so replace keeps people's mappings.",
    GroupMapping: "The sheet has no group column, so replace keeps the group mappings.",
}
_ONLY_A_PART = (
    "This workbook is of a filtered matrix, so replace would remove every mapping that the filters "
    "left out. Upload it without replace, or export the whole matrix."
)
_WILL_BE_REFUSED = (
    "The real run will be refused, as replace needs every row to be valid. Until then nothing is "
    "added or removed, and the removals include the mappings of the invalid rows."
)
_COUNTS = ("created", "skipped", "removed", "invalid")
_RESULTS = (
    *_COUNTS,
    "left_out",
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
        try:
            parts = _read(upload, stack, in_request)
        except NoRows as error:
            if (title := error.outline["sheet"]) not in (WHOLE_TITLE, PARTIAL_TITLE):
                raise
            parts = []
            upload.notices = [f"The sheet “{title}” has no mappings yet, so nothing changes."]
        if upload.replace and in_request and _many_stored(upload, parts):
            raise TooLongForARequest
        _compare(upload, parts)
        if upload.replace:
            _list_removals(upload, parts)
        upload.report_progress(_READING_SHARE + 10)
        if upload.dry_run:
            _finish_preview(upload, parts)
        else:
            _store(actor, upload, parts)
    for name in superseded:
        transaction.on_commit(partial(upload.file.storage.delete, name), robust=True)


def _read(upload: MappingUpload, stack: ExitStack, in_request: bool) -> list[Staging]:
    """The staged rows last until `stack` is closed."""
    with open_table(upload, partial(find_mappings, upload=upload), in_request) as table:
        if upload.replace and table.outline["sheet"] == PARTIAL_TITLE:
            raise SheetError(_ONLY_A_PART)
        columns = table.layout.columns
        people = stack.enter_context(Staging(upload, columns).tables())
        groups = None
        if "group" in columns:
            groups = stack.enter_context(GroupStaging(upload, columns).tables())
        return _stage(upload, MappingReader(upload, table), people, groups)


def _stage(
    upload: MappingUpload, reader: MappingReader, people: Staging, groups: Staging | None
) -> list[Staging]:
    """Returns the parts that the sheet speaks for. `replace` removes no other kind of mapping."""
    valid = 0
    with reader.rejects as rejects:
        for rows in reader.batches():
            valid += len(rows)
            if groups:
                groups.add([row for row in rows if not row[1]])
                rows = [row for row in rows if row[1]]
            people.add(rows)
            done = min(1, (valid + rejects.count) / reader.table.size)
            upload.report_progress(int(_READING_SHARE * done))
        if rejects.count:
            store_chunks(upload.report, rejects.workbook())
    if upload.replace and (swallowing := reader.table.swallowing):
        raise SheetError(
            f'In row {min(swallowing)}, quotation marks (") seem to join several rows into one '
            "cell, and replace would remove the mappings of those rows. Remove the marks, or "
            "upload the file without replace."
        )
    upload.left_out = reader.filter.left_out
    if not valid + rejects.count:
        raise SheetError("The sheet is empty below its headings.")
    parts = [people] if people.size else []
    if groups:
        parts.append(groups)
    for part in parts:
        part.sort()
    upload.invalid, upload.errors = rejects.count, storable(rejects.errors)
    upload.restorable = reader.account_ids.restorable
    upload.notices = storable(reader.notices() + known.warnings(upload.client_id, parts))
    upload.layout = {**upload.layout, **storable(_questions(reader))}
    return parts


def _questions(reader: MappingReader) -> dict[str, Any]:
    """What the preview offers to settle."""
    statuses = reader.filter.statuses.most_common()
    return {
        "hidden_rows": reader.filter.hidden_count,
        "statuses": [{"status": status, "rows": rows} for status, rows in statuses],
        "needs_date_order": reader.dates.needs_order,
    }


def _many_stored(upload: MappingUpload, parts: list[Staging]) -> bool:
    stored = (part.model.objects.live().filter(client=upload.client_id) for part in parts)
    return any(rows.order_by()[settings.UPLOAD_INLINE_ROWS :].exists() for rows in stored)


def _compare(upload: MappingUpload, parts: list[Staging]) -> None:
    if repeats := sum(part.size - part.distinct for part in parts):
        upload.notices.append(
            f"Rows that repeat an earlier row count as already there: {counted(repeats, 'row')}."
        )
    if conflicting := sum(part.count_conflicting() for part in parts):
        upload.notices.append(
            f"Repeated in the sheet with other dates or metadata: {counted(conflicting, 'row')}. "
            "The first row of each mapping counts."
        )
    if narrowed := sum(part.keep_stored_levels() for part in parts):
        upload.notices.append(
            f"The sheet has no level column, so the stored levels are kept for "
            f"{counted(narrowed, 'row')}. To allow any level, add that column and leave it empty."
        )
    if widening := sum(part.count_widening() for part in parts):
        upload.notices.append(
            f"This widens access. The level is empty in {counted(widening, 'row')}, which allows "
            "any level where only particular levels are mapped now."
        )
    if differing := sum(part.count_differing() for part in parts):
        outcome = (
            "Replace takes the sheet's values."
            if upload.replace
            else "The stored values are kept. Use replace to take the sheet's."
        )
        upload.notices.append(
            f"The sheet has other dates or metadata for {counted(differing, 'stored mapping')}. "
            f"{outcome}"
        )
    is_whole_workbook = upload.layout.get("sheet") == WHOLE_TITLE and not upload.replace
    if is_whole_workbook and (absent := sum(part.removals().count() for part in parts)):
        upload.notices.append(
            f"Stored, but no longer in this workbook: {counted(absent, 'mapping')}. Deleting a "
            "row or changing its level takes the old mapping away only with replace."
        )
    additions = [row for part in parts for row in part.first_new(_FIRST_ADDITIONS)]
    upload.additions = sorted(additions, key=lambda each: each["row"])[:_FIRST_ADDITIONS]


def _list_removals(upload: MappingUpload, parts: list[Staging]) -> None:
    removals = {part.model: part.removals() for part in parts}
    # Groups come first: each stands for many people, so none should be lost in a long list.
    upload.removals = [
        {name: value for name, value in row.items() if value}
        for model, rows in reversed(removals.items())
        for row in rows.values(*model.SHOWN, "level")[:_FIRST_REMOVALS]
    ][:_FIRST_REMOVALS]
    if upload.removals:
        sheet = Sheet(removals.get(UserMapping), removals.get(GroupMapping))
        store_chunks(upload.removals_file, as_csv(sheet.widths, sheet.rows()))
    for model in MAPPING_MODELS:
        stored = model.objects.live().filter(client=upload.client_id)
        if model not in removals and not upload.invalid and stored.exists():
            upload.notices.append(_NOT_REPLACED[model])


def _finish_preview(upload: MappingUpload, parts: list[Staging]) -> None:
    upload.previewed_at = now = timezone.now()
    upload.previewed_matches = sum(part.count_stored_by(now) for part in parts)
    _count(upload, parts, sum(part.count_new() for part in parts))
    upload.removals_digest = ""
    if upload.replace:
        upload.removed = sum(part.removals().count() for part in parts)
        upload.removals_digest = _digest(parts)
        if upload.invalid:
            upload.notices.insert(0, _WILL_BE_REFUSED)
    jobs.finish(upload)


def _store(actor: Actor, upload: MappingUpload, parts: list[Staging]) -> None:
    if upload.replace and upload.invalid:
        raise SheetError(cannot_replace(upload.invalid))
    with transaction.atomic():
        lock("mappings", upload.client_id)
        upload.hold()
        for part in parts:
            # Again, as someone may have stored a level before the lock was taken.
            part.keep_stored_levels()
        _refuse_to_bring_back(upload, parts)
        if upload.replace:
            _remove(upload, parts)
        created_by = actor.user.pk if actor.user else None
        _count(upload, parts, sum(part.insert_new(created_by) for part in parts))
        upload.stored_at = timezone.now()
        jobs.finish(upload)
        counts = {name: getattr(upload, name) for name in _COUNTS}
        if upload.left_out:
            counts["left_out"] = upload.left_out
        severity = audit.WARNING if upload.removed else audit.INFO
        wrote = [part.model for part in parts]
        audit.record(actor, "mapping.uploaded", upload, severity=severity, wrote=wrote, **counts)


def _refuse_to_bring_back(upload: MappingUpload, parts: list[Staging]) -> None:
    if not (upload.previewed_at and upload.previewed_matches):
        return
    left = sum(part.count_stored_by(upload.previewed_at) for part in parts)
    if left < upload.previewed_matches:
        gone = counted(upload.previewed_matches - left, "mapping")
        raise SheetError(
            f"The mappings have changed since the preview, so the sheet would bring back {gone} "
            "that someone has deleted or edited. Nothing was changed. Preview it again."
        )


def _remove(upload: MappingUpload, parts: list[Staging]) -> None:
    if upload.removals_digest not in ("", _digest(parts)):
        raise SheetError(
            "The mappings have changed since the preview, so replace would remove "
            "different ones. Nothing was changed. Preview it again."
        )
    for part in parts:
        upload.removed += part.remove_absent()
        if row := part.first_with_dates_out_of_order():
            raise SheetError(f"Row {row}: {DATES_OUT_OF_ORDER}, with the date that is stored.")


def _count(upload: MappingUpload, parts: list[Staging], created: int) -> None:
    upload.created = created
    upload.skipped = sum(part.size + part.surplus for part in parts) - created


def _digest(parts: list[Staging]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        # The two tables number their rows alike.
        mark = b"" if part.model is UserMapping else b"group"
        for pk in part.removals().order_by("pk").values_list("pk", flat=True).iterator(10_000):
            digest.update(mark + pk.to_bytes(8))
    return digest.hexdigest()
