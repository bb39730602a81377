"""Hands jobs to the worker, and finds those that were dropped."""

import gc
from typing import Any

from django.apps import apps
from django.core.cache import cache
from django.db import transaction
from huey import crontab
from huey.contrib.djhuey import db_periodic_task, db_task, on_startup, periodic_task

from common import hooks
from common.background.jobs import SILENCE, Job
from common.monitoring import logs


def enqueue(job: Job) -> None:
    # robust: if the queue is away, the record is still queued, and `recover_jobs` finds it.
    transaction.on_commit(
        lambda: run_job(job._meta.label, job.pk, priority=job.priority), robust=True
    )


@db_task()
def run_job(label: str, pk: Any) -> None:
    logs.request_id.set(f"job-{pk}")
    model = apps.get_model(label)
    if job := model.objects.filter(pk=pk).first():
        hooks.JOB_RUNNERS[model](job)


@db_periodic_task(crontab(minute="*"), expires=60)
def recover_jobs() -> None:
    for model in hooks.JOB_RUNNERS:
        for job in model.recover():
            enqueue(job)


@on_startup()
def recover_after_restart() -> None:
    recover_jobs.schedule(delay=SILENCE.total_seconds() + 1)


@on_startup()
def spare_the_garbage_collector() -> None:
    """What is loaded by now stays, and going through it again and again slows long jobs."""
    gc.freeze()


@periodic_task(crontab(minute="17"))
def sweep_cache() -> None:
    if remove_expired := getattr(cache, "remove_expired", None):
        remove_expired()
