import calendar
from datetime import datetime
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone

from tenants.access.actor import Actor
from tenants.models import Building, Device, Module, Record, Subscription, Zone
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


class QuotaUse(NamedTuple):
    name: str
    # None for a name that only other programs can count.
    used: int | None
    limit: float | None

    @property
    def is_over(self) -> bool:
        return self.used is not None and self.limit is not None and self.used > self.limit


def usage(subscription: Subscription) -> list[QuotaUse]:
    """What is in the buildings that the subscription serves, against its quota."""
    if subscription.building_id:
        buildings = Building.objects.filter(pk=subscription.building_id)
    else:
        with_their_own = Subscription.objects.filter(
            Subscription.having_status("active") | Subscription.having_status("trial"),
            module=subscription.module_id,
            building__project=subscription.scope_id,
        )
        buildings = Building.objects.filter(project=subscription.scope_id).exclude(
            pk__in=with_their_own.values("building")
        )
    used = {
        "buildings": buildings.count(),
        "zones": Zone.objects.filter(building__in=buildings).count(),
        "devices": Device.objects.filter(building__in=buildings).count(),
    }
    quota = subscription.usage_quota
    return [QuotaUse(name, used.get(name), quota.get(name)) for name in {**used, **quota}]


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
