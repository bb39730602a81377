"""The states that a row has been in, from what it is now and the audit entries about it."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from tenants.models import AuditLog


class Version(NamedTuple):
    values: dict[str, Any]
    # When the row took these values and lost them. Empty where no entry says.
    since: datetime | None
    until: datetime | None

    def moment(self, name: str) -> datetime | None:
        value = self.values.get(name)
        return datetime.fromisoformat(value) if isinstance(value, str) else value


def versions(present: dict[str, Any] | None, entries: list[AuditLog]) -> Iterator[Version]:
    """Newest first, as `entries` must be. `present` is None if the row is gone."""
    values, until = present, None
    for entry in entries:
        before, after = entry.metadata.get("before"), entry.metadata.get("after")
        if values is not None:
            yield Version(values, entry.timestamp, until)
        # An edit holds only the fields that it changed. A creation has no `before`.
        values = {**(values or {}), **before} if before and after else before
        until = entry.timestamp
    if values is not None:
        yield Version(values, None, until)
