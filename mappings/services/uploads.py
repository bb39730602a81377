"""Preview, confirm and undo an upload. Each queues a job, and runs it at once if it is short."""

from functools import partial
from typing import Any

from django.core.exceptions import ValidationError
from django.core.files import File
from django.db import transaction

from common import validators
from common.files import checked_name
from mappings.models import MappingUpload
from mappings.services import importing, runs
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import audit, jobs
from tenants.services.previews import PreviewSteps

PREVIEW, STORE, UNDO = MappingUpload.Operation


def start(
    actor: Actor,
    file: File,
    client: Client | None = None,
    dry_run: bool = False,
    wait: bool = False,
    **options: Any,
) -> MappingUpload:
    """Keep the file, then preview or store it. With `wait`, long work is done here too."""
    client = client or actor.only_client("mapping.write")
    actor.require("mapping.write", client)
    upload = MappingUpload(
        client=client,
        file_name=checked_name(file),
        file_size=file.size,
        created_by=actor.user,
        uploaded_by=str(actor),
        operation=PREVIEW if dry_run else STORE,
    )
    upload.request(actor)
    _set_options(upload, options)
    upload.file.save("", file, save=False)
    with transaction.atomic():
        upload.save()
        audit.record(actor, "mapping.file_received", upload, size=file.size)
    return jobs.run_or_enqueue(upload, partial(runs.work, in_request=not wait))


class _Steps(PreviewSteps):
    permission = "mapping.write"
    work = staticmethod(runs.work)

    def set_options(self, job: MappingUpload, options: dict[str, Any]) -> None:
        _set_options(job, options)

    def check_preview(self, job: MappingUpload) -> None:
        if job.stored_at:
            raise ValidationError("This upload has been stored. Upload the file again instead.")
        if not job.is_finished:
            raise ValidationError("This upload is still being worked on. Wait for it to finish.")

    def check_confirm(self, job: MappingUpload) -> None:
        if job.undone_at or job.operation == UNDO:
            raise ValidationError("This upload has been undone. Upload the file again instead.")
        if job.state == "failed":
            raise ValidationError(f"This upload cannot be confirmed. {job.detail}")
        if job.dry_run and not job.is_finished:
            raise ValidationError("The preview is not ready yet.")
        if job.dry_run and job.replace and job.invalid:
            raise ValidationError(importing.cannot_replace(job.invalid))


def preview_again(actor: Actor, upload: MappingUpload, **options: Any) -> MappingUpload:
    return _Steps().preview_again(actor, upload, options)


def confirm(actor: Actor, upload: MappingUpload) -> MappingUpload:
    """Store what was previewed. Asking twice stores it once."""
    return _Steps().confirm(actor, upload)


def undo(actor: Actor, upload: MappingUpload) -> MappingUpload:
    """Delete what the upload added, and restore what it removed. Asking twice undoes it once."""

    def prepare(upload: MappingUpload) -> bool:
        if not upload.stored_at:
            raise ValidationError("This upload has not been stored, so there is nothing to undo.")
        if upload.state != "stored":
            return False
        upload.operation = UNDO
        return True

    return _Steps().request(actor, upload, prepare)


def _set_options(upload: MappingUpload, options: dict[str, Any]) -> None:
    for name, value in options.items():
        if name not in MappingUpload.OPTIONS:
            raise TypeError(f"{name} is not an option of an upload.")
        setattr(upload, name, value)
    try:
        upload.domain = upload.domain and validators.clean_domain(upload.domain)
    except ValidationError as error:
        raise ValidationError({"domain": error}) from None
    others = {field.name for field in upload._meta.fields} - set(MappingUpload.OPTIONS)
    upload.clean_fields(exclude=others)
