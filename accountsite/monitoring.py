"""Health checks, and metrics for Prometheus."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from django.apps import apps
from django.core.cache import cache
from django.db import connection
from django.db.models import Count, Max, Min
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import timezone
from redis.exceptions import RedisError
from rest_framework.request import Request
from rest_framework.views import APIView

from accounts.models import SyncRun
from accountsite import storage
from common.background.jobs import Job
from common.secrets import encryption
from common.web.api import FileNegotiation
from common.web.middleware import View
from reviews.kinds import SEVERITIES
from reviews.models import Finding
from tenants.access.actor import FAILURES
from tenants.access.requests import actor_of

log = logging.getLogger("accountsite.probes")

Samples = Iterable[tuple[dict[str, str], float]]
_VARIABLES = {
    "database": "DATABASE_URL or DATA_DIR",
    "cache": "REDIS_URL or DATA_DIR",
    "file storage": "STORAGE_URL or DATA_DIR",
    "encryption key": "ENCRYPTION_KEY",
}


def admit_probes(get_response: View) -> View:
    """Load balancers and Prometheus call a machine by its address, which is no allowed host."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path in ("/livez", "/healthz", "/readyz", "/metrics"):
            request.META["HTTP_HOST"] = "localhost"
        return get_response(request)

    return middleware


def _database() -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1")


def _report(checks: dict[str, Callable[[], object]]) -> HttpResponse:
    failed = []
    for name, check in checks.items():
        # The key is tried on secrets in the database.
        if name == "encryption key" and "database" in failed:
            continue
        try:
            check()
        except Exception as error:
            # Anyone may call a probe, so the reason goes only to the log.
            log.warning("The %s cannot be used. Check %s. %s", name, _VARIABLES[name], error)
            failed.append(name)
    if failed:
        return JsonResponse(
            {"status": f"the {' and the '.join(failed)} cannot be used"}, status=503
        )
    return JsonResponse({"status": "ok"})


def livez(request: HttpRequest) -> HttpResponse:
    return _report({})


def healthz(request: HttpRequest) -> HttpResponse:
    return _report({"database": _database})


def readyz(request: HttpRequest) -> HttpResponse:
    return _report(
        {
            "database": _database,
            "cache": lambda: cache.set("ready", True, 5),
            "file storage": storage.check,
            "encryption key": encryption.spot_check,
        }
    )


class MetricsView(APIView):
    """For an operator's token. Everything is read from shared state, so any machine can answer."""

    schema = None
    content_negotiation_class = FileNegotiation

    def get(self, request: Request) -> HttpResponse:
        actor_of(request).require_operator("Only an operator can read the metrics.")
        return HttpResponse("".join(_metrics()), "text/plain; version=0.0.4; charset=utf-8")


def _metric(name: str, kind: str, about: str, samples: Samples) -> Iterator[str]:
    yield f"# HELP accountsite_{name} {about}\n# TYPE accountsite_{name} {kind}\n"
    for labels, value in samples:
        pairs = ",".join(f'{key}="{text}"' for key, text in labels.items())
        yield f"accountsite_{name}{f'{{{pairs}}}' if pairs else ''} {value}\n"


def _metrics() -> Iterator[str]:
    about = "Refused permissions, tokens and signatures."
    # The rest can be told while Redis is away.
    with contextlib.suppress(RedisError):
        failures: Samples = [({}, cache.get(FAILURES, 0))]
        yield from _metric("authorization_failures_total", "counter", about, failures)
    jobs: list[Any] = [model for model in apps.get_models() if issubclass(model, Job)]
    counts = {
        job: dict(job.objects.order_by().values_list("status").annotate(Count("id")))
        for job in jobs
    }
    yield from _metric(
        "jobs",
        "gauge",
        "The jobs on record, syncs among them, by outcome.",
        (
            ({"kind": job.type_name(), "status": s}, counts[job].get(s, 0))
            for job in jobs
            for s in Job.Status.values
        ),
    )
    now = timezone.now()
    waits = (
        job.objects.filter(status=Job.Status.QUEUED).aggregate(since=Min("status_changed_at"))
        for job in jobs
    )
    longest = now - min((each["since"] or now for each in waits), default=now)
    about = "How long the longest-waiting job has been queued."
    yield from _metric("queue_wait_seconds", "gauge", about, [({}, round(longest.total_seconds()))])
    finished = SyncRun.objects.exclude(status__in=Job.UNFINISHED).order_by()
    yield from _metric(
        "last_sync_timestamp_seconds",
        "gauge",
        "When each account's latest sync with each outcome ended.",
        (
            ({"account_id": account, "status": status}, round(ended.timestamp()))
            for account, status, ended in finished.values_list(
                "account__account_id", "status"
            ).annotate(Max("status_changed_at"))
        ),
    )
    found = dict(
        Finding.objects.filter(Finding.having_status("open"))
        .order_by()
        .values_list("rank")
        .annotate(Count("id"))
    )
    by_severity = (({"severity": name}, found.get(rank, 0)) for rank, name in enumerate(SEVERITIES))
    yield from _metric("open_findings", "gauge", "Open findings, of all clients.", by_severity)
