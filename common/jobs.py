"""The record of a piece of long work, and how it survives the death of its worker.

The queue only wakes a worker; the record decides. A run starts by claiming it, keeps a heartbeat
in the cache, and commits its result only while it still holds the claim.
"""

import contextlib
import logging
import threading
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, Self

from django.core.cache import cache
from django.db import models
from django.utils import timezone

log = logging.getLogger("accountsite.jobs")

HEARTBEAT_SECONDS = 3
SILENCE = timedelta(seconds=20)
MOST_ATTEMPTS = 3


class ClaimLost(Exception):
    """The job was thought dead and has been given to another worker."""


class TooLongForARequest(Exception):
    """Work that began in a request should be left to the worker."""


class Job(models.Model):
    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"

    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED)
    detail = models.TextField(blank=True, help_text="Why it failed.")
    # Counts every claim ever made, and so tells one run from the next.
    run_number = models.PositiveIntegerField(default=0, editable=False)
    interruptions = models.PositiveSmallIntegerField(default=0, editable=False)
    status_changed_at = models.DateTimeField(default=timezone.now)

    _progress = 0

    class Meta:
        abstract = True

    @property
    def is_finished(self) -> bool:
        return self.status in (self.Status.DONE, self.Status.FAILED)

    @property
    def progress(self) -> int:
        """From 0 to 100."""
        if self.status == self.Status.RUNNING:
            return cache.get(self._heartbeat_key, 0)
        return 100 if self.is_finished else 0

    @property
    def _heartbeat_key(self) -> str:
        return f"job:{self._meta.label_lower}:{self.pk}:{self.run_number}"

    def set_status(self, status: str, detail: str = "") -> None:
        self.status, self.detail, self.status_changed_at = status, detail, timezone.now()

    def report_progress(self, progress: int) -> None:
        if progress != self._progress:
            self._progress = progress
            self._beat()

    def claim(self) -> bool:
        return self.status == self.Status.QUEUED and self._move(
            self.Status.RUNNING, run_number=self.run_number + 1
        )

    def release(self) -> None:
        """Give a claimed job back to the queue."""
        self._move(self.Status.QUEUED)

    def hold(self) -> None:
        """Lock the record until this transaction ends. Call it before writing any result."""
        if not self._as_loaded().select_for_update().values_list("pk"):
            raise ClaimLost

    def reload_held(self) -> None:
        """Drop unsaved changes, provided that this run is still the job's current one."""
        run_number = self.run_number
        self.refresh_from_db()
        if (self.run_number, self.status) != (run_number, self.Status.RUNNING):
            raise ClaimLost

    @contextlib.contextmanager
    def heartbeat(self) -> Iterator[None]:
        stopped = threading.Event()

        def beat() -> None:
            while not stopped.wait(HEARTBEAT_SECONDS):
                self._beat()

        self._beat()
        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            stopped.set()

    @classmethod
    def recover(cls) -> list[Self]:
        """Requeue or fail jobs whose worker has died. Returns those that need a worker."""
        waiting = []
        for job in cls._default_manager.filter(
            status__in=[cls.Status.QUEUED, cls.Status.RUNNING],
            status_changed_at__lt=timezone.now() - SILENCE,
        ):
            if job.status == cls.Status.RUNNING and cache.get(job._heartbeat_key) is None:
                job._interrupt()
            if job.status == cls.Status.QUEUED:
                waiting.append(job)
        return waiting

    def _interrupt(self) -> None:
        count = self.interruptions + 1
        if count < MOST_ATTEMPTS:
            self._move(self.Status.QUEUED, interruptions=count)
        else:
            detail = f"The work was interrupted {count} times, and changed nothing. Try again."
            self._move(self.Status.FAILED, interruptions=count, detail=detail)

    def _beat(self) -> None:
        try:
            cache.set(self._heartbeat_key, self._progress, SILENCE.total_seconds())
        except Exception:
            log.exception("A job's heartbeat could not be written")

    def _as_loaded(self) -> models.QuerySet[Self]:
        jobs = type(self)._default_manager
        return jobs.filter(pk=self.pk, status=self.status, run_number=self.run_number)

    def _move(self, status: str, **changes: Any) -> bool:
        changes.update(status=status, status_changed_at=timezone.now())
        if not self._as_loaded().update(**changes):
            return False
        for name, value in changes.items():
            setattr(self, name, value)
        return True
