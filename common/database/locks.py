import contextlib
from collections.abc import Iterator

from django.db import OperationalError, connection


def lock(*name: object) -> None:
    """Wait for whoever holds this name, then hold it until the transaction ends.

    SQLite needs nothing: its transactions begin by taking the only write lock.
    """
    if not connection.in_atomic_block:
        raise RuntimeError("A lock needs a transaction.")
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            key = ":".join(map(str, name))
            cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [key])


@contextlib.contextmanager
def without_waiting() -> Iterator[None]:
    """For a write that may be skipped, so that a read never queues behind a large upload."""
    if connection.vendor != "sqlite":
        yield
        return
    with connection.cursor() as cursor:
        usual = cursor.execute("PRAGMA busy_timeout").fetchone()[0]
        cursor.execute("PRAGMA busy_timeout=50")
        try:
            with contextlib.suppress(OperationalError):
                yield
        finally:
            cursor.execute(f"PRAGMA busy_timeout={usual}")


@contextlib.contextmanager
def one_machine_at_a_time(name: str) -> Iterator[None]:
    """For work that spans several transactions. With SQLite there is only one machine."""
    if connection.vendor != "postgresql":
        yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(hashtextextended(%s, 0))", [name])
    try:
        yield
    finally:
        # The lock belongs to the database session, so closing the connection releases it.
        connection.close()
