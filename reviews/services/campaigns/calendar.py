"""The dates of a campaign."""

from calendar import monthrange
from datetime import date, timedelta

from django.core.exceptions import ValidationError

from reviews.models import Campaign

_LONGEST = timedelta(days=366)


def next_quarter(first: date, today: date) -> date:
    """Counted from the first start, so that a short month or an outage moves no later one."""
    months, day = first.year * 12 + first.month - 1, first
    while day <= today:
        months += 3
        year, month = months // 12, months % 12 + 1
        day = date(year, month, min(first.day, monthrange(year, month)[1]))
    return day


def check_due_date(campaign: Campaign) -> None:
    if campaign.due_on and not campaign.today <= campaign.due_on <= campaign.today + _LONGEST:
        raise ValidationError({"due_on": "Choose a day from today to a year from now."})


def check_repetition(campaign: Campaign) -> None:
    if campaign.repeats and not campaign.due_on:
        raise ValidationError({"due_on": "A campaign that repeats needs a due date."})
