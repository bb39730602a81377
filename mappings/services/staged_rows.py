"""A sheet's valid rows in a temporary table, so that memory stays flat however long it is."""

import contextlib
import uuid
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import Any, Self

from django.db import OperationalError, connection

from common.database.bulk import insert_rows
from mappings.models import UserMapping

# Row number, email, account ID, domain, valid from, valid to, metadata as JSON, level and group.
# A person's row has no group. A group's row has no email, domain or metadata.
StagedRow = tuple[int, str, str, str, datetime | None, datetime | None, str, str, str]

MANY_ROWS = 2000
_FITS_IN_CACHE = 250_000


class StagedRows:
    """`add` fills the table `<table>_raw`. `sort` copies each mapping's first row to `<table>`."""

    model: Any = UserMapping
    # The columns after the row number: who and where, then the details, then the level.
    NAMES = ("email", "aws_account_id", "domain")
    DETAILS: tuple[str, ...] = ("valid_from", "valid_to", "metadata")

    def __init__(self, columns: Collection[str]) -> None:
        self.is_sqlite = connection.vendor == "sqlite"
        self.table = f"sheet_{uuid.uuid4().hex}"
        self.size = self.distinct = 0
        self.has_levels = False
        # The details that the sheet has a column for.
        self.given = [name for name in self.DETAILS if name in columns]
        self.key = ", ".join(self.model.KEY)
        self.columns = ", ".join((*self.NAMES, *self.DETAILS, "level"))

    @contextlib.contextmanager
    def tables(self) -> Iterator[Self]:
        moment, json = ("text", "text") if self.is_sqlite else ("timestamptz", "jsonb")
        types = {"valid_from": moment, "valid_to": moment, "metadata": f"{json} DEFAULT '{{}}'"}
        typed = ", ".join(f"{n} {types.get(n, 'text')}" for n in (*self.NAMES, *self.DETAILS))
        columns = f"line bigint, {typed}, level text DEFAULT ''"
        keyed = f", PRIMARY KEY ({self.key}, level)) WITHOUT ROWID" if self.is_sqlite else ")"
        self._run(f"CREATE TEMPORARY TABLE {self.table}_raw ({columns})")
        self._run(f"CREATE TEMPORARY TABLE {self.table} ({columns}{keyed}")
        if self.is_sqlite:
            self._run("PRAGMA cache_size = -65536")
            self._run("PRAGMA temp.cache_size = -32768")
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
            if self.is_sqlite:
                self._run("PRAGMA cache_size = -2000")
                self._run("PRAGMA temp.cache_size = -2000")
            else:
                self._run("RESET work_mem; RESET enable_nestloop; RESET default_statistics_target")
            self._run(f"DROP TABLE IF EXISTS {self.table}_raw")
            self._run(f"DROP TABLE IF EXISTS {self.table}")
        except OperationalError:
            # On a full disk even dropping fails. The tables go with the connection.
            connection.close()

    def add(self, rows: Sequence[StagedRow]) -> None:
        """The rows may all end after their metadata."""
        if rows and len(rows[0]) == 7:
            rows = [(*row[:7], "", "") for row in rows]
        self.size += len(rows)
        self.has_levels = self.has_levels or any(row[7] for row in rows)
        if self.given or self.has_levels:
            adapt = self._moment
            full = [(*row[:4], adapt(row[4]), adapt(row[5]), row[6], row[7]) for row in rows]
            self._insert(self.columns, full)
        else:
            self._insert(", ".join(self.NAMES), [row[:4] for row in rows])

    def _insert(self, columns: str, rows: Sequence[Sequence[Any]]) -> None:
        if not self.is_sqlite:
            insert_rows(f"{self.table}_raw", f"line, {columns}", rows)
            return
        # A savepoint, unlike BEGIN IMMEDIATE, leaves the real tables unlocked.
        self._run("SAVEPOINT staging")
        try:
            insert_rows(f"{self.table}_raw", f"line, {columns}", rows)
        finally:
            self._run("RELEASE staging")

    def sort(self) -> None:
        """Keep the first row of each mapping, in the order of the unique index."""
        key = f"{self.key}, LOWER(level)" if self.has_levels else self.key
        if self.is_sqlite and not (self.given or self.has_levels) and self.size <= _FITS_IN_CACHE:
            # While the table fits in the cache, its primary key sorts faster than GROUP BY does.
            rows = f"SELECT * FROM {self.table}_raw ORDER BY rowid"
            self.distinct = self._run(f"INSERT OR IGNORE INTO {self.table} {rows}")
        elif self.is_sqlite:
            # SQLite takes the other columns from the row that has the minimum.
            first = f"SELECT MIN(line), {self.columns} FROM {self.table}_raw GROUP BY {key}"
            self.distinct = self._run(f"INSERT INTO {self.table} {first}")
        else:
            self.distinct = self._run(
                f"INSERT INTO {self.table} SELECT DISTINCT ON ({key}) * FROM {self.table}_raw "
                f"ORDER BY {key}, line"
            )
            self._run(f"ANALYZE {self.table} ({self.key}, level)")
            if self.size > MANY_ROWS:
                # If its statistics say that the mappings table is empty, the planner would scan
                # that table once for every row of the sheet.
                self._run("SET enable_nestloop = off")

    def named(self, column: str) -> list[tuple[str, str, int]]:
        """Each level or group that the sheet names, with an account and its first row there."""
        return self._fetch(
            f'SELECT "{column}", aws_account_id, MIN(line) FROM {self.table} '
            f"WHERE \"{column}\" <> '' GROUP BY 1, 2 ORDER BY 3, 2"
        )

    def _moment(self, moment: datetime | None) -> Any:
        return moment and connection.ops.adapt_datetimefield_value(moment)

    def _run(self, sql: str, *parameters: Any) -> int:
        with connection.cursor() as cursor:
            cursor.execute(sql, parameters or None)
            return cursor.rowcount

    def _fetch(self, sql: str, *parameters: Any) -> list[Any]:
        with connection.cursor() as cursor:
            cursor.execute(sql, parameters or None)
            return cursor.fetchall()
