"""What the benchmarks share: a fresh database for each case, in a process of its own."""

import argparse
import atexit
import contextlib
import functools
import json
import os
import platform
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psycopg

from tests.environment import isolate

Case = Callable[..., dict[str, Any]]


def main(report: Callable[..., None], *cases: Case, flags: dict[str, Any] | None = None) -> None:
    """Call `report` for each database, with the `flags`. In a child process, run one case."""
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    names = [parser.add_argument(flag, **how).dest for flag, how in (flags or {}).items()]
    parser.add_argument("--postgres", help="URL of a local server where databases may be created")
    parser.add_argument("--case", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.case:
        name, *arguments = options.case
        _set_up_django()
        (memory := _Memory(daemon=True)).start()
        result = next(case for case in cases if case.__name__ == name)(*arguments)
        print(json.dumps({**result, "peak_mb": memory.peak_mb()}))
        return
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    for postgres in [None, *filter(None, [options.postgres])]:
        print("\nPostgreSQL" if postgres else "\nSQLite", flush=True)
        report(postgres, **{name: getattr(options, name) for name in names})


def run(case: Case, postgres: str | None, *arguments: object) -> dict[str, Any]:
    from tests.server import migrated_database

    isolate()
    module = sys.modules["__main__"].__spec__.name
    command = [sys.executable, "-m", module, "--case", case.__name__, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder, migrated(postgres) as url:
        if not postgres:
            shutil.copy(migrated_database(), Path(folder, "db.sqlite3"))
        environment = {
            **os.environ,
            "DATA_DIR": folder,
            "DATABASE_URL": url,
            "LOG_LEVEL": "WARNING",
        }
        return json.loads(subprocess.check_output(command, env=environment))


@contextlib.contextmanager
def serving(postgres: str | None, **variables: str) -> Iterator[Any]:
    """A running `serve`, with a fresh database and an operator."""
    from tests.server import UNATTENDED, Server

    isolate()
    with (
        tempfile.TemporaryDirectory() as folder,
        migrated(postgres) as url,
        Server(Path(folder), DATABASE_URL=url, **variables, **UNATTENDED) as server,
    ):
        yield server


def vacuum() -> None:
    """As PostgreSQL's autovacuum does within a minute of a large write."""
    from django.db import connection

    if connection.vendor == "postgresql":
        connection.cursor().execute("VACUUM ANALYZE")


def mapping_row(n: int) -> tuple[str, str, str]:
    """The nth sample mapping: 4 accounts a person, 500 in all."""
    return f"user{n // 4}@example.com", f"{n % 500 * 1999999999:012}", f"d{n % 50}.example"


def show(label: str, value: float, unit: str, note: str = "") -> None:
    print(f"  {label:<52}{value:>10,.2f} {unit:<3} {note}", flush=True)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_ms(work: Callable[[], object], times: int = 50) -> float:
    work()
    return statistics.median(seconds(work) for _ in range(times)) * 1000


def getter(client: Any, path: str) -> Callable[[], None]:
    def get() -> None:
        response = client.get(path, HTTP_HOST="localhost")
        if response.status_code != 200:
            raise RuntimeError(f"{path} answered {response.status_code}")

    return get


class _Memory(threading.Thread):
    """This process's peak resident memory plus that of the sheet reader that it starts."""

    child_kb = 0

    def run(self) -> None:
        children = Path(f"/proc/self/task/{os.getpid()}/children")
        while True:
            time.sleep(0.05)
            for pid in children.read_text().split():
                with contextlib.suppress(OSError):
                    # Until it has started its own program, a child reports its parent's memory.
                    if b"common.sheets" in Path(f"/proc/{pid}/cmdline").read_bytes():
                        self.child_kb = max(self.child_kb, peak_kb(pid))

    def peak_mb(self) -> float:
        return (peak_kb("self") + self.child_kb) / 1024


def peak_kb(pid: str) -> int:
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) if found else 0


def _set_up_django() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "accountsite.settings"
    import django

    django.setup()


def migrated(postgres: str | None) -> contextlib.AbstractContextManager[str]:
    """As `database`, with Accountsite's tables. Copying them is far quicker than migrating."""
    return database(postgres, _template(postgres)) if postgres else database(None)


@functools.cache
def _template(postgres: str) -> str:
    from tests.server import Server

    atexit.register((until_exit := contextlib.ExitStack()).close)
    url = until_exit.enter_context(database(postgres))
    with tempfile.TemporaryDirectory() as folder:
        Server(Path(folder), DATABASE_URL=url).run("migrate", timeout=600).check_returncode()
    return urlsplit(url).path.lstrip("/")


@contextlib.contextmanager
def database(postgres: str | None, template: str = "template1") -> Iterator[str]:
    """The URL of a new database. It is empty for SQLite, whose file is in the data folder."""
    if not postgres:
        yield ""
        return
    name = f"benchmark_{uuid.uuid4().hex}"
    with psycopg.connect(postgres, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        try:
            yield urlsplit(postgres)._replace(path=f"/{name}").geturl()
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")
