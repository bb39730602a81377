"""Compares a sheet's staged rows with the stored mappings, and merges them in.

Set-based SQL keeps memory flat, and holds the write lock only for the merge.
"""

import uuid
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.db.models.expressions import RawSQL
from django.utils import timezone

from mappings.models import GroupMapping, MappingUpload
from mappings.services.staged_rows import MANY_ROWS, StagedRow, StagedRows


class Staging(StagedRows):
    """People's rows. In the SQL, `s` is a row of the sheet and `m` a stored mapping."""

    def __init__(self, upload: MappingUpload, columns: Collection[str]) -> None:
        super().__init__(columns)
        self.upload = upload
        self.has_level_column = "level" in columns
        # How many more new mappings there are than rows that ask for them.
        self.surplus = 0
        self.client = self._id(upload.client_id)
        self.target = self.model._meta.db_table
        self.same_key = " AND ".join(f"m.{name} = s.{name}" for name in self.model.KEY)
        self.same = f"{self.same_key} AND LOWER(m.level) = LOWER(s.level)"
        self.live = (
            f"{self.target} m WHERE m.client_id = %s AND m.deleted_at IS NULL "
            f"AND m.source <> '{self.model.Source.REQUEST}'"
        )
        self.stored = f"{self.live} AND {self.same}"
        self.stored_levels = f"{self.live} AND {self.same_key} AND m.level <> ''"
        equals = "IS" if self.is_sqlite else "IS NOT DISTINCT FROM"
        self.same_details = " AND ".join(f"m.{n} {equals} s.{n}" for n in self.given) or "TRUE"
        # With `replace`, a row whose dates or metadata differ takes the stored one's place.
        self.kept = self.same_details if upload.replace else "TRUE"

    def keep_stored_levels(self) -> int:
        """Without a level column, a row stands for the levels that are stored for it, if any.

        Otherwise a sheet that says nothing of levels would turn ReadOnly into any level.
        Returns how many rows would have done that.
        """
        if self.has_level_column or not self._may_meet_stored_levels():
            return 0
        copied = ", ".join(f"s.{name}" for name in ("line", *self.NAMES, *self.DETAILS))
        in_sheet = " AND ".join(f"o.{name} = s.{name}" for name in self.model.KEY)
        added = self._run(
            f"INSERT INTO {self.table} SELECT {copied}, m.level "
            f"FROM {self.table} s, {self.stored_levels} AND s.level = '' AND NOT EXISTS "
            f"(SELECT 1 FROM {self.table} o WHERE {in_sheet} AND LOWER(o.level) = LOWER(m.level))",
            self.client,
        )
        narrowed = self._run(f"DELETE {self._widening()}", self.client, self.client)
        if added:
            rows = f"SELECT COUNT(*) AS mappings {self._new()} GROUP BY line, {self.key}"
            surplus = f"SELECT COALESCE(SUM(mappings - 1), 0) FROM ({rows}) counts"
            self.surplus = int(self._fetch(surplus, self.client)[0][0])
        return narrowed

    def count_widening(self) -> int:
        """New rows for any level, where only particular levels are stored."""
        if not self.has_level_column or not self._may_meet_stored_levels():
            return 0
        return self._fetch(f"SELECT COUNT(*) {self._widening()}", self.client, self.client)[0][0]

    def _widening(self) -> str:
        return (
            f"FROM {self.table} AS s WHERE s.level = '' "
            f"AND EXISTS (SELECT 1 FROM {self.stored_levels}) "
            f"AND NOT EXISTS (SELECT 1 FROM {self.stored})"
        )

    def _may_meet_stored_levels(self) -> bool:
        """Asking once is quicker than looking up every row of a long sheet."""
        stored = self.model.objects.live().filter(client=self.upload.client_id)
        return self.size <= MANY_ROWS or stored.exclude(level="").exists()

    def count_new(self) -> int:
        return self._fetch(f"SELECT COUNT(*) {self._new()}", self.client)[0][0]

    def count_stored_by(self, moment: datetime) -> int:
        """Rows that are stored already, as a mapping that was made by then."""
        sql = (
            f"SELECT COUNT(*) FROM {self.table} s WHERE EXISTS "
            f"(SELECT 1 FROM {self.stored} AND {self.kept} AND m.created_at <= %s)"
        )
        return self._fetch(sql, self.client, self._moment(moment))[0][0]

    def first_new(self, limit: int) -> list[dict[str, Any]]:
        names = (*self.model.SHOWN, "level")
        quoted = ", ".join(f'"{name}"' for name in names)
        sql = (
            f"SELECT line, valid_from, valid_to, {quoted} {self._new()} ORDER BY line LIMIT {limit}"
        )
        return [
            {
                "row": line,
                **{name: value for name, value in zip(names, values, strict=True) if value},
                "valid_from": self._local_time(start),
                "valid_to": self._local_time(end),
            }
            for line, start, end, *values in self._fetch(sql, self.client)
        ]

    def _local_time(self, stored: datetime | str | None) -> str | None:
        moment = datetime.fromisoformat(f"{stored}Z") if isinstance(stored, str) else stored
        return moment.astimezone(self.upload.client.zone).isoformat(" ") if moment else None

    def count_differing(self) -> int:
        """Rows that are stored already, with other dates or metadata."""
        if not self.given:
            return 0
        return self._fetch(
            f"SELECT COUNT(*) FROM {self.table} s WHERE EXISTS "
            f"(SELECT 1 FROM {self.stored} AND NOT ({self.same_details}))",
            self.client,
        )[0][0]

    def count_conflicting(self) -> int:
        """Rows that repeat an earlier row's mapping, with other dates or metadata."""
        if not self.given:
            return 0
        return self._fetch(
            f"SELECT COUNT(*) FROM {self.table}_raw m JOIN {self.table} s ON {self.same} "
            f"WHERE NOT ({self.same_details})"
        )[0][0]

    def removals(self) -> QuerySet[Any]:
        """The stored mappings that `replace` removes."""
        absent = RawSQL(
            f"SELECT m.id FROM {self.live} AND "
            f"NOT EXISTS (SELECT 1 FROM {self.table} s WHERE {self.same} AND {self.kept})",
            [self.client],
        )
        return self.model.objects.filter(pk__in=absent)

    def remove_absent(self) -> int:
        if self.given and (others := [name for name in self.DETAILS if name not in self.given]):
            # What the sheet has no column for is carried over to a mapping's replacement.
            self._run(
                f"UPDATE {self.table} AS s SET {', '.join(f'{n} = m.{n}' for n in others)} "
                f"FROM {self.stored} AND NOT ({self.same_details})",
                self.client,
            )
        now = timezone.now()
        return self.removals().update(deleted_at=now, updated_at=now, removed_by_upload=self.upload)

    def first_with_dates_out_of_order(self) -> int | None:
        sql = f"SELECT MIN(line) FROM {self.table} WHERE valid_to < valid_from"
        return self._fetch(sql)[0][0] if self.given else None

    def insert_new(self, created_by: uuid.UUID | None) -> int:
        now = self._moment(timezone.now())
        constants = "client_id, source, created_by_id, upload_id, created_at, updated_at"
        source = self.model.Source.UPLOAD.value
        values = [self.client, source, self._id(created_by), self._id(self.upload.pk), now, now]
        if self.is_sqlite:
            # SQLite would copy the result aside first if the SELECT read the table that it writes
            # to. What is replaced has been deleted by now, so the unique index finds the rest.
            new = f"FROM {self.table} WHERE TRUE ON CONFLICT DO NOTHING"
        else:
            new, values = self._new(), [*values, self.client]
        return self._run(
            f"INSERT INTO {self.target} ({self.columns}, {constants}) "
            f"SELECT {self.columns}, %s, %s, %s, %s, %s, %s {new}",
            *values,
        )

    def _new(self) -> str:
        return f"FROM {self.table} s WHERE NOT EXISTS (SELECT 1 FROM {self.stored} AND {self.kept})"

    def _id(self, value: uuid.UUID | None) -> uuid.UUID | str | None:
        return value.hex if value and self.is_sqlite else value


class GroupStaging(Staging):
    model = GroupMapping
    NAMES = ("group_key", "aws_account_id", '"group"')
    DETAILS = ("valid_from", "valid_to")

    def add(self, rows: Sequence[StagedRow]) -> None:
        self.size += len(rows)
        self.has_levels = self.has_levels or any(row[7] for row in rows)
        full = [
            (line, group.casefold(), account, group, self._moment(start), self._moment(end), level)
            for line, _, account, _, start, end, _, level, group in rows
        ]
        self._insert(self.columns, full)
