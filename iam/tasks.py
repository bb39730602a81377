from datetime import timedelta

from django.conf import settings
from django.utils import timezone
from huey import crontab
from huey.contrib.djhuey import db_periodic_task

from iam.models import Reading
from iam.services import imports


@db_periodic_task(crontab(minute="53"))
def remove_old_readings() -> None:
    """Readings are kept as long as the audit log. Syncs that changed nothing are kept a week."""
    now = timezone.now()
    Reading.objects.filter(created_at__lt=now - timedelta(settings.AUDIT_RETENTION_DAYS)).delete()
    uneventful = Reading.objects.filter(upload=None, added=0, changed=0, removed=0)
    uneventful.filter(created_at__lt=now - timedelta(7)).delete()


@db_periodic_task(crontab(minute="54"))
def expire_import_previews() -> None:
    imports.expire_previews()
