"""Settles whether a sheet writes the day or the month first, from all its dates together."""

from datetime import UTC, datetime, tzinfo
from functools import lru_cache

from django.core.exceptions import ValidationError

from common.sheets import dates, values
from common.sheets.dates import DAY_FIRST, MONTH_FIRST, ORDER_NAMES, UnknownOrder, WrittenDate
from common.sheets.formats.base import Cell

Period = tuple[datetime | None, datetime | None]


class Unsettled(Exception):
    """This date can be read only once the sheet's other dates have been seen."""


class DateReader:
    """Dates with dots are settled apart from the rest, and are day first unless one is not."""

    def __init__(self, zone: tzinfo, chosen_order: str, from_1904: bool) -> None:
        self.zone, self.chosen_order, self.from_1904 = zone, chosen_order, from_1904
        self.has_seen_all = self.needs_order = False
        # By whether it has dots, and by order: the first date that can be read only that way.
        self._proofs: dict[bool, dict[str, str]] = {False: {}, True: {}}
        self._notices: dict[str, str] = {}
        # Of the dates in no order: whether there is one whose day could be a month, or not.
        self._swappable: set[bool] = set()
        self._has_two_readings = False
        # A sheet has few different dates, and what each one shows need be noted only once.
        self.read = lru_cache(10_000)(self._read)
        self._parse = lru_cache(10_000)(dates.parse)

    def period(self, start: Cell, end: Cell) -> Period | None:
        """None if it is invalid. `Unsettled` is raised only once both dates have been noted."""
        moments, must_wait = [], False
        for cell, is_end in ((start, False), (end, True)):
            try:
                moments.append(self.read(cell, is_end))
            except Unsettled:
                must_wait = True
            except ValidationError:
                continue
        if must_wait:
            raise Unsettled
        if len(moments) < 2:
            return None
        first, last = moments
        return None if first and last and last < first else (first, last)

    def notices(self) -> list[str]:
        notices = list(self._notices.values())
        proofs = [*self._proofs[False].values(), *self._proofs[True].values()]
        if proofs and self._swappable == {True} and not self._has_two_readings:
            notices.append(
                f"Some dates are text, such as “{proofs[0]}”, and the others all fall in the first "
                "twelve days of a month. A spreadsheet set to another country may have swapped "
                "their day and month: check them."
            )
        return notices

    def _read(self, cell: Cell, is_end: bool) -> datetime | None:
        text = values.text(cell)
        written = self._parse(text, is_end=is_end, from_1904=self.from_1904)
        moment = written.moment(self._order_of(text, written), self.zone, is_end)
        if moment and written.has_short_year:
            example = f"Years of two digits were completed: “{text}” is {moment.date()}."
            self._notices.setdefault("year", example)
        return moment.astimezone(UTC) if moment else None

    def _order_of(self, text: str, written: WrittenDate) -> str:
        if len(written.days) == 2:
            self._has_two_readings = True
            return self.chosen_order or self._settled_order(text, written.is_dotted)
        for order, day in written.days.items():
            if not order:
                if day.day != day.month and text.startswith(str(day)):
                    self._swappable.add(day.day <= 12)
            elif self.chosen_order in ("", order):
                self._proofs[written.is_dotted].setdefault(order, text)
            else:
                raise ValidationError(
                    f"This date is {ORDER_NAMES[order]}, but you chose "
                    f"{ORDER_NAMES[self.chosen_order]} (date_order). Write it as {day}"
                )
        return ""

    def _settled_order(self, text: str, is_dotted: bool) -> str:
        if not self.has_seen_all:
            raise Unsettled
        proofs = self._proofs[is_dotted]
        if len(proofs) == 2:
            self.needs_order = True
            raise UnknownOrder(
                "The date could be day first or month first, and the sheet has both: "
                f"“{proofs[DAY_FIRST]}” and “{proofs[MONTH_FIRST]}”. Write it as year-month-day, "
                "or say which is meant (date_order)"
            )
        for order, proof in proofs.items():
            notice = f"Dates such as “{text}” were read {ORDER_NAMES[order]}, like “{proof}”."
            self._notices.setdefault(order, notice)
            return order
        if is_dotted:
            return DAY_FIRST
        self.needs_order = True
        return ""
