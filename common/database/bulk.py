from collections.abc import Sequence
from typing import Any

from django.db import connection


def insert_rows(table: str, columns: str, rows: Sequence[Sequence[Any]]) -> None:
    """Many times faster than `bulk_create`. Values must be as the database driver takes them."""
    if not rows:
        return
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "sqlite":
            marks = ", ".join(["%s"] * len(rows[0]))
            cursor.executemany(f"INSERT INTO {table} ({columns}) VALUES ({marks})", rows)
            return
        with cursor.cursor.copy(f"COPY {table} ({columns}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
