from collections.abc import Sequence
from functools import cache, partial
from itertools import chain
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connection, connections, models

_MANY = 1000
_ROWS_AT_ONCE = 25


def insert_rows(table: str, columns: str, rows: Sequence[Sequence[Any]]) -> None:
    """Many times faster than `bulk_create`. Values must be as the database driver takes them."""
    if not rows:
        return
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "sqlite":
            _insert_in_groups(cursor, f"INSERT INTO {table} ({columns}) VALUES ", rows)
            return
        with cursor.cursor.copy(f"COPY {table} ({columns}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)


def insert_objects(objects: Sequence[models.Model]) -> None:
    """For new rows of one model that have their IDs. It takes half the time of `bulk_create`."""
    if not objects:
        return
    meta, database = objects[0]._meta, connections[DEFAULT_DB_ALIAS]
    values = []
    for field in meta.concrete_fields:
        prepare: Any = partial(field.get_db_prep_save, connection=database)
        if not isinstance(field, models.JSONField):
            # Most of a column's values repeat.
            prepare = cache(prepare)
        values.append([prepare(field.pre_save(each, True)) for each in objects])
    columns = ", ".join(database.ops.quote_name(str(e.column)) for e in meta.concrete_fields)
    insert_rows(meta.db_table, columns, list(zip(*values, strict=True)))


def _insert_in_groups(cursor: Any, insert: str, rows: Sequence[Sequence[Any]]) -> None:
    """Several rows to a statement take SQLite 40% less time than one to a statement."""
    marks = f"({', '.join(['%s'] * len(rows[0]))})"
    grouped = len(rows) - len(rows) % _ROWS_AT_ONCE if len(rows) >= _MANY else 0
    if grouped:
        groups = [
            tuple(chain.from_iterable(rows[start : start + _ROWS_AT_ONCE]))
            for start in range(0, grouped, _ROWS_AT_ONCE)
        ]
        cursor.executemany(insert + ", ".join([marks] * _ROWS_AT_ONCE), groups)
    if rest := rows[grouped:]:
        cursor.executemany(insert + marks, rest)
