"""Imports that can be previewed first and confirmed later, on the same record."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from django.core.exceptions import ValidationError
from django.core.files import File
from django.db import transaction

from tenants.access.actor import Actor
from tenants.services import audit, jobs, records


class PreviewSteps:
    """What can be asked of an import. Its job has `dry_run` and `state`.

    A subclass names the permission and the work, and adds the checks that are its own.
    """

    permission: ClassVar[str]
    # Takes the actor, the job and `in_request`.
    work: Callable[..., None]

    def begin(self, actor: Actor, job: Any, file: File | None) -> Any:
        """Store a new job and its file, and run it. For a caller that has authorized."""
        job.request(actor)
        records.validate(job)
        if file is not None:
            job.file.save("", file, save=False)
        with transaction.atomic():
            job.save()
            audit.record(actor, f"{job.type_name()}.requested", job)
        return jobs.run_or_enqueue(job, partial(self.work, in_request=True))

    def check_preview(self, job: Any) -> None:
        if job.state not in ("previewed", "failed"):
            raise ValidationError(f"This is {job.state}, so it cannot be previewed again.")

    def check_confirm(self, job: Any) -> None:
        if job.state == "failed" or (job.dry_run and not job.is_finished):
            raise ValidationError(f"There is no preview to confirm. {job.detail}".strip())

    def set_options(self, job: Any, options: dict[str, Any]) -> None:
        vars(job).update(options)
        records.validate(job)

    def preview_again(self, actor: Actor, job: Any, options: dict[str, Any]) -> Any:
        def prepare(job: Any) -> bool:
            self.check_preview(job)
            self.set_options(job, options)
            job.dry_run = True
            return True

        return self.request(actor, job, prepare)

    def confirm(self, actor: Actor, job: Any) -> Any:
        """Store what was previewed. Asking twice stores it once."""

        def prepare(job: Any) -> bool:
            self.check_confirm(job)
            was_preview, job.dry_run = job.dry_run, False
            return was_preview

        return self.request(actor, job, prepare)

    def request(self, actor: Actor, job: Any, prepare: Callable[[Any], bool]) -> Any:
        """Run the job again, unless `prepare`, which sets the run up, returns False."""
        actor.require(self.permission, job)
        # Tried without the lock first: a second click must not wait for the first one's work.
        latest = type(job)._default_manager.get(pk=job.pk)
        if not prepare(latest):
            return latest
        return jobs.request_again(actor, job, prepare, partial(self.work, in_request=True))
