"""Does what an upload was asked to do, in the request or in the worker."""

from django.conf import settings

from common.background.jobs import TooLongForARequest
from mappings.models import MappingUpload
from mappings.services import importing, undoing
from tenants.access.actor import Actor
from tenants.services import jobs


def run(upload: MappingUpload) -> None:
    jobs.run(upload, work)


def work(actor: Actor, upload: MappingUpload, in_request: bool = False) -> None:
    actor.require("mapping.write", upload)
    if upload.operation != upload.Operation.UNDO:
        importing.import_sheet(actor, upload, in_request)
    elif in_request and upload.created + upload.removed > settings.UPLOAD_INLINE_ROWS:
        raise TooLongForARequest
    else:
        undoing.undo(actor, upload)
