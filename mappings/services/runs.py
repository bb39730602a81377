"""Does what an upload was asked to do, in the request or in the worker."""

import logging

from django.conf import settings
from django.db import transaction

from common.jobs import ClaimLost, TooLongForARequest
from common.sheets.formats.base import SheetError
from common.sheets.table import NeedsChoice
from common.sheets.workbook import TooSlow
from common.tasks import enqueue
from common.text import storable
from mappings.models import MappingUpload
from mappings.services import importing, undoing
from tenants.access.actor import Actor, Refused
from tenants.services import audit

log = logging.getLogger("accountsite.mappings")


def begin(upload: MappingUpload, wait: bool = False) -> MappingUpload:
    run(upload, in_request=not wait)
    upload.refresh_from_db()
    if upload.status == upload.Status.QUEUED:
        enqueue(upload)
    return upload


def run(upload: MappingUpload, in_request: bool = False) -> None:
    if not upload.claim():
        return
    actor = Actor.thaw(upload.requester)
    try:
        with upload.heartbeat():
            _attempt(actor, upload, in_request)
    except TooLongForARequest:
        upload.release()
    except ClaimLost:
        log.warning("Upload %s was taken over by another worker", upload.pk)


def _attempt(actor: Actor, upload: MappingUpload, in_request: bool) -> None:
    try:
        actor.require("mapping.write", upload)
        if upload.operation != upload.Operation.UNDO:
            importing.import_sheet(actor, upload, in_request)
        elif in_request and upload.created + upload.removed > settings.UPLOAD_INLINE_ROWS:
            raise TooLongForARequest
        else:
            undoing.undo(actor, upload)
    except (SheetError, Refused) as error:
        if in_request and isinstance(error, TooSlow):
            raise TooLongForARequest from None
        if isinstance(error, NeedsChoice):
            upload.layout = storable(error.outline)
        _fail(actor, upload, str(error), audit.FAILURE)
    except (TooLongForARequest, ClaimLost):
        raise
    except Exception:
        log.exception("Upload %s failed", upload.pk)
        upload.reload_held()
        detail = "Something went wrong, and nothing was changed. The server's log has the details."
        _fail(actor, upload, detail, audit.ERROR)


@transaction.atomic
def _fail(actor: Actor, upload: MappingUpload, detail: str, status: str) -> None:
    upload.hold()
    if not upload.stored_at:
        upload.created = upload.skipped = upload.removed = 0
    upload.set_status(upload.Status.FAILED, storable(detail))
    upload.save()
    audit.record(
        actor, "mapping.upload_failed", upload, status=status, severity=audit.WARNING, reason=detail
    )
