import calendar
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from tenants.access.actor import Actor
from tenants.models import Module, Record, Subscription
from tenants.services import records


def entitlement(actor: Actor, module: Module, target: Record) -> Subscription | None:
    """The subscription that gives this scope the module. A building's own beats its project's."""
    actor.require("subscription.read", target)
    scope = target.scope
    found = Subscription.objects.filter(
        scope_type__in=["building", "project"],
        scope_id__in=filter(None, [scope.building, scope.project]),
        module=module,
        client__status="active",
    )
    return next((s for s in found.order_by("scope_type") if s.status in ("active", "trial")), None)


def renew_due(actor: Actor) -> None:
    due = Subscription.objects.filter(auto_renew=True, end_date__lte=timezone.now())
    for pk in due.values_list("pk", flat=True):
        with transaction.atomic():
            for each in due.filter(pk=pk).select_for_update():
                start, end = current_term(each.start_date, each.end_date or timezone.now())
                records.update(
                    actor, each, start_date=start, end_date=end, is_trial=False, renewal=True
                )


def current_term(start: datetime, end: datetime) -> tuple[datetime, datetime]:
    """The term that includes now. One of whole months stays on the calendar."""
    now = timezone.now()
    months = (end.year - start.year) * 12 + end.month - start.month
    day = max(start.day, end.day)
    if months and (_later(start, 0, day), _later(start, months, day)) == (start, end):
        while end <= now:
            start, end = end, _later(end, months, day)
        return start, end
    length = end - start
    start += (now - start) // length * length
    return start, start + length


def _later(moment: datetime, months: int, day: int) -> datetime:
    year, month = divmod(moment.year * 12 + moment.month - 1 + months, 12)
    last_day = calendar.monthrange(year, month + 1)[1]
    return moment.replace(year=year, month=month + 1, day=min(day, last_day))
