"""A person's roles and server memberships on a day, worked back from the audit log."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from memberships.models import Membership
from reviews.history import mentions
from reviews.history.days import Day
from reviews.history.rewinding import Version, versions
from reviews.models.history import AuditMention
from tenants.access.actor import Actor
from tenants.models import AuditLog, RoleAssignment, User
from tenants.scope import Scope

_NO_END = "It has ended, and no entry says when: its server or its login was deleted."


class HeldHere(NamedTuple):
    # Such as "moderator on Example Ltd".
    name: str
    since: datetime | None
    until: datetime | None
    note: str = ""


def role_in(name: str) -> str:
    """From "ann@example.com as moderator on Example Ltd"."""
    return name.partition(" as ")[2]


class Past:
    """In those of the clients where the actor may read each kind."""

    def __init__(self, actor: Actor, clients: list[UUID], email: str, day: Day) -> None:
        self._actor, self._clients, self._email, self._day = actor, clients, email, day
        self._login = User.objects.filter(email=email).values_list("pk", flat=True).first()
        about = mentions.of(AuditMention.objects.all(), email, self._login)
        self._entries = list(AuditLog.objects.filter(pk__in=about.values("entry")))

    def roles(self) -> list[HeldHere]:
        clients = self._where("role_assignment.read")
        rows = RoleAssignment.objects.filter(user=self._login, client__in=clients)
        present = {
            str(row.pk): {**vars(row), "user": row.user_id, "name": role_in(str(row))}
            for row in rows.select_related("user", "role", "client", "project", "building")
        }
        entries = defaultdict(list)
        for entry in self._entries:
            if entry.entity_type == RoleAssignment.type_name() and entry.client_id in clients:
                entries[entry.entity_id].append(entry)
        found = []
        for pk in present.keys() | entries.keys():
            for version, note in self._on_the_day(present.get(pk), entries[pk]):
                if name := self._role_name(version, entries[pk]):
                    found.append(HeldHere(name, *_times(version), note))
        return sorted(found, key=lambda each: each.name)

    def memberships(self) -> list[HeldHere]:
        clients = self._where("server.read")
        rows = Membership.objects.filter(user=self._login, server__account__client__in=clients)
        present, servers = {}, {}
        for row in rows.select_related("server"):
            present[str(row.server_id)], servers[str(row.server_id)] = vars(row), str(row.server)
        entries = defaultdict(list)
        for entry in self._entries:
            if "member" in entry.metadata and entry.client_id in clients:
                entries[entry.entity_id].append(entry)
                servers.setdefault(entry.entity_id, entry.entity_name)
        found = [
            HeldHere(f"{version.values['role']} of {name}", *_times(version), note)
            for pk, name in servers.items()
            for version, note in self._on_the_day(present.get(pk), entries[pk])
        ]
        return sorted(found, key=lambda each: each.name)

    def _where(self, code: str) -> list[UUID]:
        return [each for each in self._clients if self._actor.can(code, Scope(each))]

    def _on_the_day(
        self, present: dict[str, Any] | None, entries: list[AuditLog]
    ) -> Iterator[tuple[Version, str]]:
        vanished = present is None and "after" in entries[0].metadata
        if vanished:
            present = {
                k: v for e in reversed(entries) for k, v in e.metadata.get("after", {}).items()
            }
        for version in versions(present, entries):
            note = ""
            if vanished and version.until is None:
                version = version._replace(until=self._login_deleted(entries[0].timestamp))
                note = "" if version.until else _NO_END
            since, until = _times(version)
            if self._day.overlaps([since], [until]):
                yield version, note

    def _login_deleted(self, after: datetime) -> datetime | None:
        deletions = [each.timestamp for each in self._entries if each.action == "user.deleted"]
        return min((each for each in deletions if each > after), default=None)

    def _role_name(self, version: Version, entries: list[AuditLog]) -> str:
        """Empty if the assignment was someone else's then."""
        if began := next((each for each in entries if each.timestamp == version.since), None):
            is_login = str(began.related_entities.get("user")) == str(self._login)
            is_theirs = is_login or mentions.address_in(began.entity_name) == self._email
            return role_in(began.entity_name) if is_theirs else ""
        if not entries:
            return version.values["name"]
        # The entry that gave the role is no longer kept, and an entry names the row as it became.
        name, changed = role_in(entries[-1].entity_name), entries[-1].metadata.get("after", {})
        if "user" in changed and str(changed["user"]) == str(self._login):
            return ""
        return f"a role that later became {name}" if {"role", "scope_id"} & set(changed) else name


def _times(version: Version) -> tuple[datetime | None, datetime | None]:
    starts = [version.since or version.moment("created_at"), version.moment("start_at")]
    ends = [version.until, version.moment("expires_at")]
    return max(filter(None, starts), default=None), min(filter(None, ends), default=None)
