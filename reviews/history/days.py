"""A day in the installation's time zone, and how far back days are kept."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from django.conf import settings
from django.utils import timezone


class Day(NamedTuple):
    date: date

    @property
    def start(self) -> datetime:
        return datetime.combine(self.date, time(), timezone.get_current_timezone())

    @property
    def end(self) -> datetime:
        """The first moment of the next day."""
        return Day(self.date + timedelta(1)).start

    def overlaps(self, starts: list[datetime | None], ends: list[datetime | None]) -> bool:
        """Whether some of the day, up to now, is after all the starts and before all the ends."""
        first = max(filter(None, [self.start, *starts]))
        return first < min(filter(None, [self.end, *ends])) and first <= timezone.now()


def retention_cutoff() -> datetime:
    return timezone.now() - timedelta(settings.AUDIT_RETENTION_DAYS)


def first_day_kept() -> Day:
    """The first that retention has left whole."""
    return Day(timezone.localdate(retention_cutoff()) + timedelta(1))


def written(moment: datetime | None) -> str:
    return f"{timezone.localtime(moment):%Y-%m-%d %H:%M:%S}" if moment else ""
