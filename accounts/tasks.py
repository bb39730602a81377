from datetime import timedelta

from django.utils import timezone
from huey import crontab
from huey.contrib.djhuey import db_periodic_task

from accounts.models import SyncRun
from accounts.services import lifecycle
from tenants.access.actor import Actor

RUNS_ARE_KEPT = timedelta(days=90)


@db_periodic_task(crontab(minute="*"), expires=60)
def sync_due_accounts() -> None:
    lifecycle.sync_due(Actor(system="schedule"))


@db_periodic_task(crontab(minute="47"))
def remove_old_runs() -> None:
    old = SyncRun.objects.filter(created_at__lt=timezone.now() - RUNS_ARE_KEPT)
    old.exclude(status__in=SyncRun.UNFINISHED).delete()
