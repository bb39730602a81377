from datetime import timedelta

from django.conf import settings
from django.utils import timezone
from huey import crontab
from huey.contrib.djhuey import db_periodic_task

from reviews.history import upkeep
from reviews.models import Finding, PeopleDirectory
from reviews.services import acceptances, campaigns, directory_people, refreshing, trends


@db_periodic_task(crontab(minute="*"), expires=60, priority=-1)
def refresh_findings() -> None:
    refreshing.refresh_due.call_local()


@db_periodic_task(crontab(minute="*/5"), expires=300, priority=-1)
def follow_directories() -> None:
    """Each reading asks for this itself. This finds those that a crash or a busy worker missed."""
    for client_id in PeopleDirectory.objects.values_list("client", flat=True):
        directory_people.follow(client_id)


@db_periodic_task(crontab(minute="*/10"), expires=600, priority=-1)
def count_findings() -> None:
    trends.count_today()


@db_periodic_task(crontab(minute="*/15"), expires=900, priority=-1)
def run_campaigns() -> None:
    campaigns.start_due()
    campaigns.remind()


@db_periodic_task(crontab(minute="*/10"), expires=600, priority=-1)
def follow_revocations() -> None:
    campaigns.follow_all()


@db_periodic_task(crontab(minute="57"))
def remove_old_findings() -> None:
    long_ago = timezone.now() - timedelta(settings.AUDIT_RETENTION_DAYS)
    Finding.objects.filter(closed_at__lt=long_ago).exclude(acceptances.lasting()).delete()


@db_periodic_task(crontab(minute="58"))
def remove_old_history() -> None:
    upkeep.remove_old()
