"""Keeps a restore apart from everything else that uses the database.

Servers, workers and commands share a lock, which a restore takes for itself. It is a file lock on
SQLite and an advisory lock on PostgreSQL, so it ends with its holder, even after a crash.
"""

import contextlib
import fcntl
import functools
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandError
from django.db import DEFAULT_DB_ALIAS, Error, OperationalError, connection, connections
from django.db.backends.signals import connection_created

_KEY = "hashtextextended('transfer.occupancy', 0)"
# Left to itself, PostgreSQL takes over two hours to drop the sessions of a machine that lost power.
_DROP_AFTER_A_SILENT_MINUTE = (
    "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; "
    "SET tcp_keepalives_count = 3; SET tcp_user_timeout = 60000"
)
_RECONNECT_SECONDS = 2
# A process that has just been stopped may take a moment to let go.
_PATIENCE_SECONDS = 1


class RestoreRunning(OperationalError):
    def __init__(self) -> None:
        super().__init__("A backup is being restored into this database. Wait until it is done.")


@functools.cache
def join() -> None:
    """Keep restores out until this process ends. Raises RestoreRunning if one has begun."""
    if connection.vendor == "postgresql":
        _join_postgresql()
    elif not _try_file_lock(_open_lock_file(), fcntl.LOCK_SH):
        raise RestoreRunning


@contextlib.contextmanager
def alone() -> Iterator[None]:
    """Lock the database for this process alone. Raises CommandError if another is using it."""
    if connection.vendor == "postgresql":
        # On the connection that restores, so that the lock cannot be lost while the work goes on.
        _insist(lambda: _try_advisory_lock(connection, "pg_try_advisory_lock"))
        try:
            yield
        finally:
            with contextlib.suppress(Error), connection.cursor() as cursor:
                cursor.execute(f"SELECT pg_advisory_unlock({_KEY})")
    else:
        file = _open_lock_file()
        try:
            _insist(lambda: _try_file_lock(file, fcntl.LOCK_EX))
            yield
        finally:
            os.close(file)


def _insist(take_lock: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not take_lock():
        if time.monotonic() > deadline:
            raise CommandError(
                "A server, a worker or another command is running on this database. Stop it, on "
                "every machine, and try again. Nothing was restored."
            )
        time.sleep(0.1)


def _open_lock_file() -> int:
    # Beside the database, which installations with different data folders may share.
    database = Path(connection.settings_dict["NAME"]).resolve()
    if connection.is_in_memory_db():  # type: ignore[attr-defined]
        database = settings.DATA_DIR / "memory"
    try:
        return os.open(f"{database}.lock", os.O_RDONLY | os.O_CREAT, 0o644)
    except OSError as error:
        raise OperationalError(f"{error.filename}: {error.strerror}") from None


def _try_file_lock(file: int, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _try_advisory_lock(database: Any, function: str) -> bool:
    with database.cursor() as cursor:
        cursor.execute(_DROP_AFTER_A_SILENT_MINUTE)
        cursor.execute(f"SELECT {function}({_KEY})")
        return cursor.fetchone()[0]


def _join_postgresql() -> None:
    # Every connection takes the lock, so a server that was cut off cannot return during a restore.
    connection_created.connect(_share_lock)
    # This one holds it while the process is idle and has no other.
    standing = connections.create_connection(DEFAULT_DB_ALIAS)
    standing.inc_thread_sharing()
    try:
        standing.ensure_connection()
    except RestoreRunning:
        raise
    except Error:
        pass  # The database is away, which whatever needs it will report.
    threading.Thread(target=_stay_connected, args=[standing], daemon=True).start()


def _share_lock(connection: Any, **signal: Any) -> None:
    try:
        if not _try_advisory_lock(connection, "pg_try_advisory_lock_shared"):
            raise RestoreRunning
    except Error:
        connection.close()
        raise


def _stay_connected(standing: Any) -> None:
    while True:
        time.sleep(_RECONNECT_SECONDS)
        with contextlib.suppress(Error):
            if not standing.is_usable():
                standing.close()
                standing.ensure_connection()
