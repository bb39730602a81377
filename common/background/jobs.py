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
from django.core.exceptions import ObjectDoesNotExist
from django.db import models, transaction
from django.utils import timezone
from redis.exceptions import RedisError

log = logging.getLogger("accountsite.jobs")

HEARTBEAT_SECONDS = 3
SILENCE = timedelta(seconds=20)
MOST_ATTEMPTS = 3
# How many times a job is retried, about once a minute, while a service that it needs is down.
MOST_WAITS = 30
SILENT = (
    "The work was interrupted. It starts again by itself within a minute or, if the server's disk "
    "is full, once there is room."
)
WAITING = "Waiting for a worker."
WAITING_LONG = "Waiting for a worker: each is busy with earlier work, or none is running."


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
    # Goes up each time a worker claims the job, so that a worker can tell if it was replaced.
    run_number = models.PositiveIntegerField(default=0, editable=False)
    interruptions = models.PositiveSmallIntegerField(default=0, editable=False)
    waits = models.PositiveSmallIntegerField(default=0, editable=False)
    status_changed_at = models.DateTimeField(default=timezone.now)

    UNFINISHED = (Status.QUEUED, Status.RUNNING)
    # Higher goes first.
    priority = 0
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
            with contextlib.suppress(RedisError):
                return cache.get(self._heartbeat_key, 0)
        return 100 if self.is_finished else 0

    @property
    def latest_detail(self) -> str:
        """`detail`, or else what it waits for, or that the worker's heartbeat has stopped."""
        if self.status == self.Status.QUEUED:
            return self.detail or self.waits_for()
        with contextlib.suppress(RedisError):
            return SILENT if self._is_silent() else self.detail
        return self.detail

    def waits_for(self) -> str:
        return WAITING_LONG if self.status_changed_at < timezone.now() - SILENCE else WAITING

    def _is_silent(self) -> bool:
        return (
            self.status == self.Status.RUNNING
            and self.status_changed_at < timezone.now() - SILENCE
            and cache.get(self._heartbeat_key) is None
        )

    @property
    def _heartbeat_key(self) -> str:
        return f"job:{self._meta.label_lower}:{self.pk}:{self.run_number}"

    def set_status(self, status: str, detail: str = "") -> None:
        self.status, self.detail, self.status_changed_at = status, detail, timezone.now()

    def on_failure(self) -> None:
        """Called as the job is marked failed, in the same transaction."""

    def reset(self, *fields: str) -> None:
        for name in fields:
            setattr(self, name, self._meta.get_field(name).get_default())  # type: ignore[union-attr]

    def checkpoint(self, *fields: str) -> None:
        """Save these fields now, so that progress pages show them before the job ends."""
        if not self._as_loaded().update(**{name: getattr(self, name) for name in fields}):
            raise ClaimLost

    def report_progress(self, progress: int) -> None:
        if progress != self._progress:
            self._progress = progress
            self._beat()

    def claim(self) -> bool:
        return self.status == self.Status.QUEUED and self._move(
            self.Status.RUNNING, run_number=self.run_number + 1, detail=""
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
        try:
            self.refresh_from_db(from_queryset=self._as_loaded())
        except ObjectDoesNotExist:
            raise ClaimLost from None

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
            status__in=cls.UNFINISHED,
            status_changed_at__lt=timezone.now() - SILENCE,
        ):
            if job._is_silent():
                job.interrupt()
            if job.status == cls.Status.QUEUED:
                waiting.append(job)
        return waiting

    def interrupt(self, outage: str = "") -> None:
        """Put it back in the queue or, if that has happened too often, fail it."""
        counter, most = ("waits", MOST_WAITS) if outage else ("interruptions", MOST_ATTEMPTS)
        count = getattr(self, counter) + 1
        if count < most:
            cause = outage.partition(".")[0]
            detail = f"{cause}. This will be tried again by itself." if outage else ""
            self._move(self.Status.QUEUED, detail=detail, **{counter: count})
        else:
            detail = f"The work was interrupted {count} times. {outage or 'Try again.'}"
            with transaction.atomic():
                if self._move(self.Status.FAILED, detail=detail, **{counter: count}):
                    self.on_failure()

    def _beat(self) -> None:
        try:
            cache.set(self._heartbeat_key, self._progress, SILENCE.total_seconds())
        except Exception:
            log.exception("A job's heartbeat could not be written")

    def _as_loaded(self, status: str = Status.RUNNING) -> models.QuerySet[Self]:
        jobs = type(self)._default_manager
        return jobs.filter(pk=self.pk, status=status, run_number=self.run_number)

    def _move(self, status: str, **changes: Any) -> bool:
        changes.update(status=status, status_changed_at=timezone.now())
        if not self._as_loaded(self.status).update(**changes):
            return False
        for name, value in changes.items():
            setattr(self, name, value)
        return True
