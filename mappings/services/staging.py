"""A sheet's valid rows in a temporary table, compared with and merged into the stored ones.

Set-based SQL keeps memory flat, and holds the write lock only for the merge.
"""

import contextlib
import uuid
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import Any

from django.db import OperationalError, connection
from django.db.models import QuerySet
from django.db.models.expressions import RawSQL
from django.utils import timezone

from common.database.bulk import insert_rows
from mappings.models import MappingUpload, UserMapping

# Row number, email, account ID, domain, valid from, valid to, metadata as JSON, level and group.
# A person's row has no group. A group's row has no email, domain or metadata.
StagedRow = tuple[int, str, str, str, datetime | None, datetime | None, str, str, str]

_MANY = 2000
_KEY = "email, aws_account_id, domain"
_DETAILS = ("valid_from", "valid_to", "metadata")
_SAME_KEY = "m.email = s.email AND m.aws_account_id = s.aws_account_id AND m.domain = s.domain"


class Staging:
    def __init__(self, upload: MappingUpload, columns: Collection[str]) -> None:
        self.upload = upload
        self.is_sqlite = connection.vendor == "sqlite"
        self.table = f"sheet_{uuid.uuid4().hex}"
        self.size = self.distinct = 0
        self.given = [name for name in _DETAILS if name in columns]
        self.client = self._id(upload.client_id)
        self.stored = f"m.client_id = %s AND m.deleted_at IS NULL AND {_SAME_KEY}"
        equals = "IS" if self.is_sqlite else "IS NOT DISTINCT FROM"
        self.same_details = " AND ".join(f"m.{n} {equals} s.{n}" for n in self.given) or "TRUE"
        # With `replace`, a row whose dates or metadata differ takes the stored one's place.
        self.kept = self.same_details if upload.replace else "TRUE"

    def add(self, rows: Sequence[StagedRow]) -> None:
        self.size += len(rows)
        rows = [row[:7] for row in rows]  # type: ignore[misc]
        table, columns = f"{self.table}_raw", f"line, {_KEY}, {', '.join(_DETAILS)}"
        if not self.is_sqlite:
            insert_rows(table, columns, rows)
            return
        if self.given:
            adapt = connection.ops.adapt_datetimefield_value
            rows = [(*row[:4], adapt(row[4]), adapt(row[5]), row[6]) for row in rows]  # type: ignore[misc]
        # A savepoint, unlike BEGIN IMMEDIATE, leaves the real tables unlocked.
        self._run("SAVEPOINT staging")
        try:
            insert_rows(table, columns, rows)
        finally:
            self._run("RELEASE staging")

    def sort(self) -> None:
        """Keep the first row of each mapping, in the order of the unique index."""
        rest = ", ".join(_DETAILS)
        if self.is_sqlite:
            # SQLite takes the other columns from the row that has the minimum.
            first = (
                f"SELECT MIN(line) AS line, {_KEY}, {rest} FROM {self.table}_raw GROUP BY {_KEY}"
            )
            self.distinct = self._run(f"INSERT INTO {self.table} {first}")
        else:
            self.distinct = self._run(
                f"INSERT INTO {self.table} SELECT DISTINCT ON ({_KEY}) * FROM {self.table}_raw "
                f"ORDER BY {_KEY}, line"
            )
            self._run(f"ANALYZE {self.table} ({_KEY})")
            if self.size > _MANY:
                # If its statistics say that the mappings table is empty, the planner would scan
                # that table once for every row of the sheet.
                self._run("SET enable_nestloop = off")

    def count_new(self) -> int:
        return self._fetch(f"SELECT COUNT(*) {self._new()}", self.client)[0][0]

    def first_new(self, limit: int) -> list[dict[str, Any]]:
        names = ("row", *_KEY.split(", "), "valid_from", "valid_to")
        sql = f"SELECT line, {_KEY}, valid_from, valid_to {self._new()} ORDER BY line LIMIT {limit}"
        return [
            dict(zip(names, (*row[:4], *map(self._local_time, row[4:])), strict=True))
            for row in self._fetch(sql, self.client)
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
            f"(SELECT 1 FROM user_mapping m WHERE {self.stored} AND NOT ({self.same_details}))",
            self.client,
        )[0][0]

    def count_conflicting(self) -> int:
        """Rows that repeat an earlier row's mapping, with other dates or metadata."""
        if not self.given:
            return 0
        return self._fetch(
            f"SELECT COUNT(*) FROM {self.table}_raw m JOIN {self.table} s ON {_SAME_KEY} "
            f"WHERE NOT ({self.same_details})"
        )[0][0]

    def removals(self) -> QuerySet[UserMapping]:
        """The stored mappings that `replace` removes."""
        absent = RawSQL(
            "SELECT m.id FROM user_mapping m WHERE m.client_id = %s AND m.deleted_at IS NULL AND "
            f"NOT EXISTS (SELECT 1 FROM {self.table} s WHERE {_SAME_KEY} AND {self.kept})",
            [self.client],
        )
        return UserMapping.objects.filter(pk__in=absent)

    def remove_absent(self) -> int:
        if self.given and (others := [name for name in _DETAILS if name not in self.given]):
            # What the sheet has no column for is carried over to a mapping's replacement.
            self._run(
                f"UPDATE {self.table} AS s SET {', '.join(f'{n} = m.{n}' for n in others)} "
                f"FROM user_mapping m WHERE {self.stored} AND NOT ({self.same_details})",
                self.client,
            )
        now = timezone.now()
        return self.removals().update(deleted_at=now, updated_at=now, removed_by_upload=self.upload)

    def first_with_dates_out_of_order(self) -> int | None:
        sql = f"SELECT MIN(line) FROM {self.table} WHERE valid_to < valid_from"
        return self._fetch(sql)[0][0] if self.given else None

    def insert_new(self, created_by: uuid.UUID | None) -> int:
        now = connection.ops.adapt_datetimefield_value(timezone.now())
        columns = f"{_KEY}, {', '.join(_DETAILS)}"
        constants = "level, client_id, source, created_by_id, upload_id, created_at, updated_at"
        source = UserMapping.Source.UPLOAD.value
        values = [self.client, source, self._id(created_by), self._id(self.upload.pk), now, now]
        return self._run(
            f"INSERT INTO user_mapping ({columns}, {constants}) "
            f"SELECT {columns}, '', %s, %s, %s, %s, %s, %s {self._new()}",
            *values,
            self.client,
        )

    @contextlib.contextmanager
    def tables(self) -> Iterator["Staging"]:
        moment, json = ("text", "text") if self.is_sqlite else ("timestamptz", "jsonb")
        columns = (
            "line bigint, email text, aws_account_id text, domain text, "
            f"valid_from {moment}, valid_to {moment}, metadata {json}"
        )
        keyed = f", PRIMARY KEY ({_KEY})) WITHOUT ROWID" if self.is_sqlite else ")"
        self._run(f"CREATE TEMPORARY TABLE {self.table}_raw ({columns})")
        self._run(f"CREATE TEMPORARY TABLE {self.table} ({columns}{keyed}")
        if self.is_sqlite:
            self._run("PRAGMA cache_size = -65536")
        else:
            # Enough to sort a million rows without spilling much to disk.
            self._run("SET work_mem = '128MB'")
            # A small sample tells the planner enough about the sheet.
            self._run("SET default_statistics_target = 10")
        try:
            yield self
        finally:
            if connection.is_usable():
                self._clear_up()

    def _clear_up(self) -> None:
        try:
            self._run(
                "PRAGMA cache_size = -2000"
                if self.is_sqlite
                else "RESET work_mem; RESET enable_nestloop; RESET default_statistics_target"
            )
            self._run(f"DROP TABLE IF EXISTS {self.table}_raw")
            self._run(f"DROP TABLE IF EXISTS {self.table}")
        except OperationalError:
            # On a full disk even dropping fails. The tables go with the connection.
            connection.close()

    def _new(self) -> str:
        return (
            f"FROM {self.table} s WHERE NOT EXISTS "
            f"(SELECT 1 FROM user_mapping m WHERE {self.stored} AND {self.kept})"
        )

    def _id(self, value: uuid.UUID | None) -> uuid.UUID | str | None:
        return value.hex if value and self.is_sqlite else value

    def _run(self, sql: str, *parameters: Any) -> int:
        with connection.cursor() as cursor:
            cursor.execute(sql, parameters or None)
            return cursor.rowcount

    def _fetch(self, sql: str, *parameters: Any) -> list[Any]:
        with connection.cursor() as cursor:
            cursor.execute(sql, parameters or None)
            return cursor.fetchall()
