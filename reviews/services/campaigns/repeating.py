"""Changes a campaign's dates, and starts the next of a series each quarter."""

import logging
import re
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from common.database.locks import lock
from common.text import counted, reason_of
from notifications.services import alerts
from reviews.models import Campaign
from reviews.services.campaigns import calendar, reminding, reviewers, rows, scope, starting
from tenants.access.actor import Actor
from tenants.models import Client, User
from tenants.services import audit

log = logging.getLogger(__name__)

_QUARTER_IN_NAME = re.compile(r" \(\d{4} Q\d\)$")
_INHERITED = (
    "client",
    "account_ids",
    "all_accounts",
    "reviewer_rule",
    "named_reviewers",
    "include_roles",
    "organizer",
    "series",
    "series_began_on",
    "repeats",
)


@transaction.atomic
def reschedule(actor: Actor, campaign: Campaign, **changes: Any) -> Campaign:
    """Takes `due_on`, which is this campaign's, and `repeats`, which is its whole series'."""
    actor.require("review.write", campaign)
    lock("campaign series", campaign.series)
    campaign = Campaign.objects.get(pk=campaign.pk)
    before = {"due_on": campaign.due_on, "repeats": campaign.repeats}
    after = {name: changes.get(name, value) for name, value in before.items()}
    if after["due_on"] != before["due_on"]:
        campaign = rows.while_open(campaign)
        campaign.due_on = after["due_on"]
        calendar.check_due_date(campaign)
        campaign.save(update_fields=["due_on", "updated_at"])
    if after["repeats"] != before["repeats"]:
        _set_repetition(actor, campaign, changes["repeats"])
    calendar.check_repetition(_series(campaign.series)[0])
    if after != before:
        audit.record(actor, "campaign.rescheduled", campaign, before=before, after=after)
    return Campaign.objects.get(pk=campaign.pk)


def _set_repetition(actor: Actor, campaign: Campaign, repeats: bool) -> None:
    for code in ("mapping.read", "iam.read", "server.read") if repeats else ():
        actor.require(code, campaign)
    first = campaign.series_began_on or campaign.started_on
    _series(campaign.series).update(
        repeats=repeats,
        series_began_on=first,
        next_start_on=calendar.next_quarter(first, campaign.today) if repeats else None,
        repeat_problem="",
    )


def _series(series: UUID) -> QuerySet[Campaign]:
    """The newest first."""
    return Campaign.objects.filter(series=series).order_by("-created_at")


def start_due() -> None:
    # No time zone is more than a day ahead.
    near = Campaign.objects.filter(
        next_start_on__lte=timezone.now().date() + timedelta(1),
        client__status=Client.Status.ACTIVE,
    )
    for series in set(near.values_list("series", flat=True)):
        _start_if_due(series)


@transaction.atomic
def _start_if_due(series: UUID) -> None:
    lock("campaign series", series)
    last = _series(series).first()
    if not (last and last.next_start_on and last.next_start_on <= last.today):
        return
    try:
        with transaction.atomic():
            _start_after(last)
    except ValidationError as error:
        _note_failure(last, reason_of(error))
    except Exception:
        log.exception("The campaign after %s could not start.", last.pk)
        _note_failure(last, "Something went wrong. The worker's log says what.")


def _start_after(last: Campaign) -> None:
    today, system = last.today, Actor(system="campaigns")
    campaign = Campaign(**{name: getattr(last, name) for name in _INHERITED})
    if campaign.all_accounts:
        campaign.account_ids = scope.all_accounts(system, last.client_id)
    quarter = f" ({today.year} Q{(today.month + 2) // 3})"
    campaign.name = _QUARTER_IN_NAME.sub("", last.name)[: 200 - len(quarter)] + quarter
    campaign.due_on = today + (last.due_on - last.started_on) if last.due_on else None
    found = {str(each.pk): each for each in User.objects.filter(pk__in=last.named_reviewers)}
    named = [found[pk] for pk in last.named_reviewers if pk in found]
    able = [each for each in named if reviewers.may_review(each, last.client_id)]
    campaign = starting.begin(system, campaign, able)
    following = calendar.next_quarter(last.series_began_on or last.started_on, today)
    _series(last.series).update(next_start_on=following, repeat_problem="")
    notes = [f"“{campaign}” has started by itself, and is due on {campaign.due_on}."]
    if left := len(last.named_reviewers) - len(able):
        notes.append(f"{counted(left, 'named reviewer')} can no longer review.")
    if unassigned := campaign.rows.filter(reviewer=None).count():
        notes.append(f"Assign a reviewer to {counted(unassigned, 'row')}.")
    if not last.applied_at:
        notes.append(f"“{last}” is still open.")
    subject = "This quarter's campaign has started"
    reminding.tell_organizer(campaign, "campaign.started", subject, " ".join(notes))


def _note_failure(last: Campaign, problem: str) -> None:
    """It is tried again each day. Admins are told once of each reason."""
    _series(last.series).update(next_start_on=last.today + timedelta(1), repeat_problem=problem)
    audit.record(
        Actor(system="campaigns"),
        "campaign.not_started",
        last,
        status=audit.FAILURE,
        severity=audit.WARNING,
        reason=problem,
    )
    if problem != last.repeat_problem:
        reminding.tell(
            alerts.admins(last.client_id, "review.write"),
            last,
            "campaign.not_started",
            "This quarter's campaign could not start",
            f"The campaign after “{last}” could not start. {problem} It is tried again each day, "
            "until it starts or you stop the repetition.",
        )
