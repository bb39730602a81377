"""What can be asked of an upload. Each request queues a run, and starts it if it is short."""

from collections.abc import Callable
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


def preview_again(actor: Actor, upload: MappingUpload, **options: Any) -> MappingUpload:
    def prepare(upload: MappingUpload) -> bool:
        if upload.stored_at:
            raise ValidationError("This upload has been stored. Upload the file again instead.")
        if not upload.is_finished:
            raise ValidationError("This upload is still being worked on. Wait for it to finish.")
        _set_options(upload, options)
        return True

    return _request(actor, upload, PREVIEW, prepare)


def confirm(actor: Actor, upload: MappingUpload) -> MappingUpload:
    """Store what was previewed. Asking twice stores it once."""

    def prepare(upload: MappingUpload) -> bool:
        if upload.undone_at or upload.operation == UNDO:
            raise ValidationError("This upload has been undone. Upload the file again instead.")
        if upload.state == "failed":
            raise ValidationError(f"This upload cannot be confirmed. {upload.detail}")
        if upload.operation == STORE:
            return False
        if not upload.is_finished:
            raise ValidationError("The preview is not ready yet.")
        if upload.replace and upload.invalid:
            raise ValidationError(importing.cannot_replace(upload.invalid))
        return True

    return _request(actor, upload, STORE, prepare)


def undo(actor: Actor, upload: MappingUpload) -> MappingUpload:
    """Delete what the upload added, and restore what it removed. Asking twice undoes it once."""

    def prepare(upload: MappingUpload) -> bool:
        if not upload.stored_at:
            raise ValidationError("This upload has not been stored, so there is nothing to undo.")
        return upload.state == "stored"

    return _request(actor, upload, UNDO, prepare)


def _request(
    actor: Actor, upload: MappingUpload, operation: str, prepare: Callable[[MappingUpload], bool]
) -> MappingUpload:
    actor.require("mapping.write", upload)
    # Checked before the lock too: a second click must not wait for the first one's transaction.
    if not prepare(upload):
        return upload

    def begin(locked: MappingUpload) -> bool:
        if needed := prepare(locked):
            locked.operation = operation
        return needed

    return jobs.request_again(actor, upload, begin, partial(runs.work, in_request=True))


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
