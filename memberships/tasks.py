import contextlib

from django.core.exceptions import ValidationError
from huey import crontab
from huey.contrib.djhuey import db_periodic_task

from memberships.models import Server
from memberships.services import control
from tenants.access.actor import Actor


@db_periodic_task(crontab(minute="*"), expires=60)
def follow_changing_servers() -> None:
    """So that lists catch up when nobody is watching the server's own page."""
    actor = Actor(system="server state")
    for server in Server.objects.filter(state__in=Server.CHANGING, account__is_active=True)[:100]:
        with contextlib.suppress(ValidationError):
            control.refresh(actor, server)
