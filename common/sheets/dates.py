"""Reads a date as people and spreadsheets write it."""

import re
from dataclasses import dataclass, field
from datetime import date, datetime, time, tzinfo

from django.core.exceptions import ValidationError

from common import validators
from common.sheets import date_words
from common.sheets.formats.numbers import moment_of
from common.sheets.words import NOTHING, folded

DAY_FIRST, MONTH_FIRST = "dmy", "mdy"
ORDER_NAMES = {DAY_FIRST: "day first", MONTH_FIRST: "month first"}
INVALID = "Invalid date. Write it as 2026-12-31 or 2026-12-31 17:00"

_NUMERIC = re.compile(r"([0-9]{1,4}) ?([-./]) ?([0-9]{1,2}) ?\2 ?([0-9]{1,4})\.?")
_CLOCK = re.compile(r"(.*?),?(?: at | um |[ T])([0-9]{1,2}:[0-9]{2}.*)")
# Days since the workbook's epoch: from 1954 to 2119, and the last day of 9999.
_SERIAL = re.compile(r"([2-7][0-9]{4}|2958465)([.,][0-9]+)?")
# How databases write no date, and how spreadsheets show a formula that points at an empty cell.
_ZERO = re.compile(r"[0:./ -]+|1899-12-3[01]|1900-01-00|(0?0[./-]0?1|0?1[./-]0?0)[./-](19)?00")
_LAST_DAY = date(9999, 12, 31)
_LONGEST = 80
_LAST_SHORT_YEAR = 68


class UnknownOrder(ValidationError):
    """Day first and month first give different dates, and nothing says which is meant."""


@dataclass(frozen=True)
class WrittenDate:
    # The date, or both dates, by the order that gives it. The key is "" if order plays no part.
    days: dict[str, date] = field(default_factory=dict)
    clock: time | None = None
    is_dotted: bool = False
    has_short_year: bool = False

    def moment(self, order: str, zone: tzinfo, end_of_day: bool) -> datetime | None:
        """Without an offset it is in `zone`. `order` matters only if there are two readings."""
        if not self.days:
            return None
        if len(self.days) == 2 and not order:
            raise UnknownOrder(
                "The date could be day first or month first. Say which (date_order), or write it "
                f"as {self.days[DAY_FIRST]} or {self.days[MONTH_FIRST]}"
            )
        day = self.days.get(order) or next(iter(self.days.values()))
        if end_of_day and day == _LAST_DAY:
            return None
        if end_of_day and self.has_short_year and day.year < 2000:
            raise ValidationError(
                f"The year could be {day.year} or {day.year + 100}. Write all four digits"
            )
        clock = self.clock or (time(23, 59, 59) if end_of_day else time())
        result = datetime.combine(day, clock, clock.tzinfo or zone)
        validators.validate_moment(result)
        return result


def parse(written: str, *, is_end: bool = False, from_1904: bool = False) -> WrittenDate:
    if len(written) > _LONGEST:
        raise ValidationError(INVALID)
    words = folded(written)
    if words in NOTHING or words in (date_words.NO_END if is_end else date_words.NO_START):
        return WrittenDate()
    timed = _CLOCK.fullmatch(written)
    day = timed[1] if timed else written
    if _ZERO.fullmatch(day) or (from_1904 and day == "1904-01-01"):
        return WrittenDate()
    try:
        if _SERIAL.fullmatch(written):
            return _from_serial(float(written.replace(",", ".")), from_1904)
        clock = _time(timed[2]) if timed else None
        if numeric := _NUMERIC.fullmatch(day):
            return _from_numbers(numeric, clock)
        return _from_words(day, clock)
    except (ValueError, OverflowError):
        raise ValidationError(INVALID) from None


def _from_serial(days: float, from_1904: bool) -> WrittenDate:
    moment = moment_of(days, from_1904)
    return WrittenDate({"": moment.date()}, None if days.is_integer() else moment.time())


def _from_numbers(numeric: re.Match[str], clock: time | None) -> WrittenDate:
    first, second = int(numeric[1]), int(numeric[3])
    if len(numeric[1]) == 4:
        return WrittenDate({"": date(first, second, int(numeric[4]))}, clock)
    year, days = _year(numeric[4]), {}
    if first == second:
        days[""] = date(year, first, second)
    else:
        if second <= 12:
            days[DAY_FIRST] = date(year, second, first)
        if first <= 12 or not days:
            days[MONTH_FIRST] = date(year, first, second)
    return WrittenDate(days, clock, numeric[2] == ".", len(numeric[4]) == 2)


def _from_words(written: str, clock: time | None) -> WrittenDate:
    parts = re.findall(r"[0-9]+|[^\W0-9]+|[^\w ,/°]", folded(written))
    numbers = [part for part in parts if part.isdigit()]
    words = [part for part in parts if not part.isdigit() and part not in date_words.FILLERS]
    if len(words) != 1 or len(numbers) != 2:
        return WrittenDate({"": date.fromisoformat(written)}, clock)
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    found = date(_year(year), date_words.month_of(words[0]), int(day))
    return WrittenDate({"": found}, clock, has_short_year=len(year) == 2)


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) <= _LAST_SHORT_YEAR else 1900)
    if len(digits) != 4:
        raise ValueError(digits)
    return int(digits)


def _time(written: str) -> time:
    written = re.sub(r" (UTC|GMT)$", "Z", written.upper().removesuffix(" UHR")).replace(" ", "")
    if written.endswith(("AM", "PM")):
        pattern = "%I:%M:%S%p" if written.count(":") == 2 else "%I:%M%p"
        return datetime.strptime(written, pattern).time()  # noqa: DTZ007
    return time.fromisoformat(written if written[2] == ":" else f"0{written}")
