"""Health checks, and metrics for Prometheus."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from typing import Any

from django.apps import apps
from django.core.cache import cache
from django.db import connection
from django.db.models import Count, Max, Min
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import timezone
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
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
        # Checking the encryption key needs the database, which holds the secrets to try it on.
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
        return HttpResponse(generate_latest(_Metrics()), "text/plain; version=0.0.4; charset=utf-8")


class _Metrics(Collector):
    def collect(self) -> Iterator[Metric]:
        # The other metrics can still be read while Redis is down.
        with contextlib.suppress(RedisError):
            yield CounterMetricFamily(
                "accountsite_authorization_failures_total",
                "Refused permissions, tokens and signatures.",
                cache.get(FAILURES, 0),
            )
        jobs = [model for model in apps.get_models() if issubclass(model, Job)]
        yield _job_counts(jobs)
        yield _queue_wait(jobs)
        yield _last_syncs()
        yield _open_findings()


def _job_counts(jobs: list[Any]) -> Metric:
    metric = GaugeMetricFamily(
        "accountsite_jobs",
        "The jobs on record, syncs among them, by outcome.",
        labels=["kind", "status"],
    )
    for job in jobs:
        counts = dict(job.objects.order_by().values_list("status").annotate(Count("id")))
        for status in Job.Status.values:
            metric.add_metric([job.type_name(), status], counts.get(status, 0))
    return metric


def _queue_wait(jobs: list[Any]) -> Metric:
    now = timezone.now()
    waits = (
        job.objects.filter(status=Job.Status.QUEUED).aggregate(since=Min("status_changed_at"))
        for job in jobs
    )
    longest = now - min((each["since"] or now for each in waits), default=now)
    return GaugeMetricFamily(
        "accountsite_queue_wait_seconds",
        "How long the longest-waiting job has been queued.",
        round(longest.total_seconds()),
    )


def _last_syncs() -> Metric:
    metric = GaugeMetricFamily(
        "accountsite_last_sync_timestamp_seconds",
        "When each account's latest sync with each outcome ended.",
        labels=["account_id", "status"],
    )
    finished = SyncRun.objects.exclude(status__in=Job.UNFINISHED).order_by()
    outcomes = finished.values_list("account__account_id", "status")
    for account_id, status, ended in outcomes.annotate(Max("status_changed_at")):
        metric.add_metric([account_id, status], round(ended.timestamp()))
    return metric


def _open_findings() -> Metric:
    metric = GaugeMetricFamily(
        "accountsite_open_findings", "Open findings, of all clients.", labels=["severity"]
    )
    findings = Finding.objects.filter(Finding.having_status("open")).order_by()
    counts = dict(findings.values_list("rank").annotate(Count("id")))
    for rank, severity in enumerate(SEVERITIES):
        metric.add_metric([severity], counts.get(rank, 0))
    return metric
