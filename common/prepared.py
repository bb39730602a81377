"""Runs the few statements that nearly every request repeats."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import psycopg
from django.db import connections


def fetch(sql: str, values: Sequence[Any]) -> list[Any]:
    """PostgreSQL plans it once for each connection, so one plan must suit every value."""
    with _cursor() as cursor:
        cursor.execute(sql, values)
        return cursor.fetchall()


@contextlib.contextmanager
def _cursor() -> Iterator[Any]:
    connection = connections["default"]
    with connection.cursor() as cursor:
        # Django's query log cannot get a prepared statement's text from psycopg.
        if connection.vendor != "postgresql" or connection.queries_logged:
            yield cursor
            return
        # Django's own cursors put the values into the text, and so cannot be prepared.
        session = connection.connection
        cursor.cursor, session.prepare_threshold = psycopg.Cursor(session), 0
        try:
            yield cursor
        finally:
            session.prepare_threshold = None
