"""Which of our assignments have ended, and so must go with no plan. It asks only the database."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from common.database.batches import batches
from iam.models import SsoGroup, SsoMember, SsoUser
from mappings.models import UserMapping
from provisioning.models import Assignment, Change
from provisioning.services import accounts
from provisioning.services.lapses import Lapses, last_ended
from provisioning.services.mandate import Mandate, giving, offboarded
from reviews.models import Revocation
from tenants.models import User

ALLOWED_DELAY = timedelta(minutes=1)
_MEMBERS_UNKNOWN = "A group's mapping may still cover it, and the group's members are not known."


class Ending(NamedTuple):
    assignment: Assignment
    at: datetime
    cause: str
    mapping_id: int | None = None
    # When a group's or a request's mapping, which may have gone on covering it, last stopped.
    uncovered_at: datetime | None = None
    # Why it cannot be told whether another mapping covers it. Then it stays.
    doubt: str = ""
    # The revocations that have been tried since, oldest first.
    tries: tuple[Change, ...] = ()

    @property
    def is_under_way(self) -> bool:
        """An unsent change of a plan does not count: it may wait behind a thousand others."""
        return any(e.state == Change.State.SENT or (e.due_at and not e.plan_id) for e in self.tries)

    @property
    def deadline(self) -> datetime:
        return max(self.at, self.uncovered_at or self.at) + ALLOWED_DELAY

    @property
    def is_overdue(self) -> bool:
        has_failed = any(each.state == Change.State.FAILED for each in self.tries)
        return has_failed or self.deadline <= timezone.now()


def of_client(client_id: UUID, account_ids: Collection[str] = ()) -> list[Ending]:
    rows = accounts.followed(client_id)
    rows = rows.filter(account_id__in=account_ids) if account_ids else rows
    if not (rows.exists() and (suspects := _Suspects(client_id, rows).find())):
        return []
    mandate = Mandate(client_id, {each.assignment.account_id for each in suspects})
    names = _names_now(client_id, {each.assignment.principal_id for each in suspects})
    judged = (
        _judge(mandate, each, names.get(each.assignment.principal_id, "")) for each in suspects
    )
    # An assignment may have ended in several ways. The earliest is written last, and stays.
    latest_first = sorted(filter(None, judged), key=lambda each: each.at, reverse=True)
    return _with_tries({each.assignment.pk: each for each in latest_first})


class _Suspects:
    """Finds what has ended, without asking whether something else still covers it."""

    def __init__(self, client_id: UUID, rows: QuerySet[Assignment]) -> None:
        self._client_id, self._rows = client_id, rows
        now, where = timezone.now(), rows.values("account_id")
        self._of_people = Lapses(client_id, False, where, now)
        self._of_groups = Lapses(client_id, True, where, now)
        self._groups = self._memberships(self._of_groups.holders)
        self._left, self._revoked = self._departures(), self._revocations()

    def find(self) -> list[Ending]:
        if not (self._of_people or self._of_groups or self._left or self._revoked):
            return []
        found: list[Ending] = []
        for ids in batches(self._touched()):
            rows = self._rows.filter(pk__in=ids)
            granted, requested = self._grants(rows), self._sent_for_requests(rows)
            for row in rows:
                since, mapping_id = granted.get(row.pk, (row.created_at, None))
                found += self._endings(row, since, mapping_id, requested.get(row.pk))
        return [each for each in found if not _needs_plan(each)]

    def _touched(self) -> set[UUID]:
        """Every assignment for which `_endings` could find something. Most need not be loaded."""
        fields = ("pk", "account_id", "email", "group", "principal_id", "permission_set_arn")
        found = {
            row.pk
            for row in self._rows.values_list(*fields, named=True)
            if self._of_people.has(row.email, row.account_id)
            or self._of_groups.has(row.group.casefold(), row.account_id)
            or any(
                self._of_groups.has(group, row.account_id)
                for group in self._groups.get(row.principal_id, ())
            )
            or row.email in self._left
            or _reference(row) in self._revoked
        }
        # A mapping may have been given another address or account since it was granted.
        for ids in batches(self._of_people.ids | self._of_groups.ids):
            changes = Change.objects.filter(client=self._client_id, mapping_id__in=ids)
            found.update(changes.order_by().values_list("assignment", flat=True))
        return found

    def _endings(
        self, row: Assignment, since: datetime, mapping_id: int | None, requested: datetime | None
    ) -> Iterator[Ending]:
        if row.group:
            lapses = self._of_groups.of(row.group.casefold(), row, since, mapping_id)
        else:
            lapses = self._of_people.of(row.email, row, since, mapping_id)
            for group in self._groups.get(row.principal_id, ()):
                lapses += self._of_groups.of(group, row, since)
        stops = [self._of_groups.last_stop.get(row.account_id)]
        if not requested or requested < since:
            # It was there before any request, so a request's end does not end it.
            stops += [each.stopped_at for each in lapses if each.is_of_request]
            lapses = [each for each in lapses if not each.is_of_request]
        if (lapse := last_ended(lapses)) and lapse.ended_at:
            uncovered_at = max(filter(None, stops), default=None)
            yield Ending(row, lapse.ended_at, lapse.cause, lapse.mapping_id, uncovered_at)
        if (revocation := self._revoked.get(_reference(row))) and revocation.updated_at > since:
            yield Ending(row, revocation.updated_at, revocation.reason)
        if row.email in self._left:
            yield Ending(row, *self._left[row.email])

    def _grants(self, rows: QuerySet[Assignment]) -> dict[UUID, tuple[datetime, int | None]]:
        """By assignment, when its last grant was decided, and for which mapping."""
        changes = Change.objects.filter(
            assignment__in=rows, action=Change.Action.GRANT, state=Change.State.CONFIRMED
        ).order_by("ended_at")
        found = changes.values_list("assignment", "created_at", "mapping_id")
        return {pk: (at, mapping_id) for pk, at, mapping_id in found}

    def _sent_for_requests(self, rows: QuerySet[Assignment]) -> dict[UUID, datetime]:
        """By assignment, when the last grant that was sent for a request was decided."""
        mappings = UserMapping.objects.filter(
            pk=OuterRef("mapping_id"), source=UserMapping.Source.REQUEST
        )
        changes = Change.objects.filter(
            Exists(mappings),
            assignment__in=rows.filter(ownership=Assignment.Ownership.GRANTED),
            action=Change.Action.GRANT,
            sent_at__isnull=False,
            group="",
        )
        return dict(changes.order_by("created_at").values_list("assignment", "created_at"))

    def _memberships(self, names: set[str]) -> dict[str, list[str]]:
        """By the user's ID, which of these groups they are in. Names are case-folded."""
        listed = SsoGroup.objects.filter(store__client=self._client_id).order_by()
        rows = listed.values_list("pk", "name") if names else ()
        groups = {pk: name.casefold() for pk, name in rows if name.casefold() in names}
        found = defaultdict(list)
        members = SsoMember.objects.filter(group__in=groups).order_by()
        for user_id, group in members.values_list("user__aws_id", "group"):
            found[user_id].append(groups[group])
        return found

    def _departures(self) -> dict[str, tuple[datetime, str]]:
        disabled = User.objects.filter(client=self._client_id, status=User.Status.DISABLED)
        found = {
            email: (at, f"The login of {email} is disabled.")
            for email, at in disabled.values_list("email", "updated_at")
        }
        for email, at in offboarded(self._client_id).items():
            found[email] = at, f"{email} was offboarded on {at:%Y-%m-%d}."
        return found

    def _revocations(self) -> dict[str, Revocation]:
        rows = Revocation.objects.filter(client=self._client_id).order_by("updated_at")
        return {each.reference: each for each in rows}


def _needs_plan(ending: Ending) -> bool:
    """Whether it had ended before the assignment was adopted, or restored from a backup."""
    since = ending.assignment.followed_since
    return since is not None and ending.at <= since


def _reference(row: Any) -> str:
    """What a review calls a user's own assignment. A group's never matches: it has no one user."""
    return f"{row.account_id} {row.principal_id} {row.permission_set_arn} {row.principal_id}"


def _names_now(client_id: UUID, principal_ids: Collection[str]) -> dict[str, str]:
    """The address or name that the mirror has for each. It may have changed since the grant."""
    names: dict[str, str] = {}
    for ids in batches(principal_ids):
        where = Q(store__client=client_id, aws_id__in=ids)
        names.update(SsoUser.objects.filter(where).values_list("aws_id", "email"))
        names.update(SsoGroup.objects.filter(where).values_list("aws_id", "name"))
    return names


def _judge(mandate: Mandate, ending: Ending, name_now: str) -> Ending | None:
    """None if a mapping still covers it."""
    row = ending.assignment
    names = {name for name in (row.group or row.email, name_now) if name}
    if row.group:
        intents = [each for name in names for each in mandate.of_group(name, row.account_id)]
        return None if giving(intents, row.level) else ending
    if mandate.revocation(row.key, row.principal_id, name_now or row.email, row.level):
        return ending
    if any(mandate.covering(email, row.account_id, row.level) for email in names):
        return None
    may_be_covered = mandate.intended.covers(row.email, row.account_id, row.level) is None
    if may_be_covered and not mandate.has_left(row.email):
        return ending._replace(doubt=_MEMBERS_UNKNOWN)
    return ending


def _with_tries(endings: dict[UUID, Ending]) -> list[Ending]:
    for ids in batches(endings):
        revocations = Change.objects.filter(assignment__in=ids, action=Change.Action.REVOKE)
        for change in revocations.exclude(due_at=None, ended_at=None).order_by("created_at"):
            ending = endings[change.assignment_id]
            if not change.ended_at or change.ended_at >= ending.at:
                endings[change.assignment_id] = ending._replace(tries=(*ending.tries, change))
    return list(endings.values())
