from django.db import connection
from huey import crontab
from huey.contrib.djhuey import db_periodic_task

from tenants.access.actor import Actor
from tenants.services import retention, subscriptions


@db_periodic_task(crontab(minute="*/5"), expires=300)
def renew_subscriptions() -> None:
    subscriptions.renew_due(Actor(system="renewal"))


@db_periodic_task(crontab(minute="41"))
def apply_retention() -> None:
    retention.apply(Actor(system="retention"))


@db_periodic_task(crontab(minute="23"))
def update_statistics() -> None:
    """Without them, SQLite chooses badly between the audit log's indexes."""
    if connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE tenants_auditlog")
