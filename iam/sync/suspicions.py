"""Warns of a file that looks older than its mirror, or that takes much of it away.

A dump does not say when it was made, so the dates inside it stand in for that.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from common.text import printable
from iam.models import Identity, Item, ManagedPolicy, Store
from iam.sync.snapshot import Contents, Values

_CREATED, _GOT_A_KEY = "was created", "got an access key"
_DUMP_DATES = {
    "create_date": _CREATED,
    "last_used_date": "was last used",
    "update_date": "was last updated",
}
# AWS hands out the same report for this long.
_REPORTS_LAST = timedelta(hours=4)
_PLURALS = {"user": "users", "group": "groups", "role": "roles", "policy": "policies"}


class Event(NamedTuple):
    subject: str
    what: str
    # Tells one access key from another.
    key_created: str = ""


# Users, groups, roles and the account's own policies, by names such as "user ann".
Entities = dict[str, Values]
Dates = dict[Event, datetime]


def entities(contents: Contents, root: Values | None) -> Entities:
    kinds: tuple[type[Item], ...] = (Identity, ManagedPolicy)
    found = {
        f"{row.get('kind', 'policy')} {key.rpartition('/')[2]}": row
        for model in kinds
        for key, row in contents.get(model, {}).items()
        # AWS's policies come and go with their attachments.
        if not key.startswith("arn:")
    }
    return {**found, "the root user": {"credential_report": root}} if root else found


def collected_earlier(mirror: Store, collected_at: datetime | None) -> list[str]:
    """Unlike a dump, a collected file says when it was made, to the second."""
    if not (collected_at and mirror.read_at) or (mirror.read_at - collected_at).total_seconds() < 1:
        return []
    return [
        f"The file is older than the mirror of {mirror.account_id}: it was collected on "
        f"{_shown(collected_at)}, and the mirror was read on {_shown(mirror.read_at)}."
    ]


class ImportCheck(NamedTuple):
    """What a mirror held, what the files give, and what the mirror keeps."""

    held: Entities
    given: Entities
    kept: Entities
    # The parts that the mirror had read in full.
    known: set[str]
    reported_at: datetime | None

    def warnings(self, account_id: str, may_be_last_page: bool) -> list[str]:
        signs = {
            "dump": next(self._signs_of_age(_dump_dates), ""),
            "credential report": self._outdated() or next(self._signs_of_age(_report_dates), ""),
        }
        found = [
            f"The {source} for {account_id} looks older than the mirror: {sign}."
            for source, sign in signs.items()
            if sign
        ]
        if losses := self._large_losses():
            found.append(f"This removes much of the mirror of {account_id}: {losses}.")
        # Users come first in a dump, so a later page often has none.
        loses_users = _has_users(self.held) and not _has_users(self.kept)
        if may_be_last_page and (losses or loses_users):
            found.append(
                f"The dump for {account_id} may be the last page of several: it has "
                "IsTruncated, which the CLI leaves out when it has fetched every page."
            )
        return [printable(each) for each in found]

    def _outdated(self) -> str:
        if not self.reported_at:
            return ""
        dates = [*_dump_dates(self.held).values(), *_report_dates(self.held).values()]
        if (newest := max(dates, default=self.reported_at)) - self.reported_at <= _REPORTS_LAST:
            return ""
        return (
            f"it was generated on {_shown(self.reported_at)}, and the mirror has dates up to "
            f"{_shown(newest)}"
        )

    def _signs_of_age(self, dates_in: Callable[[Entities], Dates]) -> Iterator[str]:
        held, given = dates_in(self.held), dates_in(self.given)
        if not given:
            return
        newest, spoken_of = max(given.values()), {event.subject for event in given}
        for event, date in sorted(held.items(), key=lambda each: (each[1], each[0]), reverse=True):
            said = f"{event.subject[:200]} {event.what} on {_shown(date)}"
            if event in given:
                if given[event] < date:
                    yield f"{said}, and the file says {_shown(given[event])}"
            elif date > newest and self._is_lost(event, spoken_of):
                yield f"{said}, after every date in the file"
        # An entity that was created before the mirror's last reading, and is not in the mirror, was
        # deleted. A file that still has it is therefore older.
        read_after = max(_dump_dates(self.held).values(), default=None)
        if read_after and newest <= max([read_after, *held.values()]):
            for event, date in sorted(given.items()):
                is_back = event.subject not in self.held and event.what == _CREATED
                if is_back and date < read_after and _plural(event.subject) in self.known:
                    yield f"it brings back {event.subject[:200]}, created on {_shown(date)}"

    def _is_lost(self, event: Event, spoken_of: set[str]) -> bool:
        """Whether the file should have this event. Of a deleted entity, only creation counts."""
        if event.subject not in self.kept:
            return event.what == _CREATED
        return event.subject in spoken_of and (event.what == _GOT_A_KEY or not event.key_created)

    def _large_losses(self) -> str:
        """Over half of everything, or at least two of a kind and a quarter of it."""
        held: Counter[str] = Counter()
        lost: Counter[str] = Counter()
        for name, row in self.held.items():
            if kind := _plural(name):
                held[kind] += 1
                lost[kind] += self.kept.get(name, {}).get("id") != row["id"]
        is_most = 2 * lost.total() > held.total()
        for name, row in self.held.items():
            before = len(_keys(row))
            held["access keys"] += before
            if self.given.get(name, {}).get("credential_report"):
                lost["access keys"] += max(0, before - len(_keys(self.given[name])))
        if not (is_most or any(n >= 2 and 4 * n >= held[kind] for kind, n in lost.items())):
            return ""
        kinds = [*_PLURALS.values(), "access keys"]
        return ", ".join(f"{lost[kind]:,} of {held[kind]:,} {kind}" for kind in kinds if lost[kind])


def _dump_dates(rows: Entities) -> Dates:
    return {
        Event(name, what): row[field]
        for name, row in rows.items()
        # Not the users that only a report has named.
        if row.get("aws_id") or not row.get("credential_report")
        for field, what in _DUMP_DATES.items()
        if row.get(field)
    }


def _report_dates(rows: Entities) -> Dates:
    dates = {}
    for name, row in rows.items():
        if not (report := row.get("credential_report")):
            continue
        texts = {Event(name, "last signed in"): report["password_last_used"]}
        for key in _keys(row):
            made = key["create_date"] or str(key["number"])
            texts[Event(name, _GOT_A_KEY, made)] = key["create_date"]
            texts[Event(name, "last used an access key", made)] = key["last_used_date"]
        dates.update({event: datetime.fromisoformat(text) for event, text in texts.items() if text})
        if row.get("create_date"):
            dates[Event(name, _CREATED)] = row["create_date"]
    return dates


def _has_users(rows: Entities) -> bool:
    return any(row.get("kind") == "user" for row in rows.values())


def _keys(row: Values) -> list[Values]:
    return (row.get("credential_report") or {}).get("access_keys", [])


def _plural(name: str) -> str:
    return _PLURALS.get(name.partition(" ")[0], "")


def _shown(date: datetime) -> str:
    return f"{date:%Y-%m-%d %H:%M} UTC"
