"""A real `serve` process, on a free loopback port, with a data folder of its own."""

import contextlib
import fcntl
import hashlib
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import requests

from accountsite.livedemo.folder import blank_name
from tests.environment import ISOLATED, PASSWORD

ROOT = Path(__file__).parents[1]
EMAIL = "admin@example.com"
UNATTENDED = {"ADMIN_EMAIL": EMAIL, "ADMIN_PASSWORD": PASSWORD}
MANAGE = (sys.executable, ROOT / "manage.py")


class Server:
    """On SQLite it starts from a copy of a migrated database, unless `first_run` is set.

    `--demo` serves the static sample from such a copy, unless `live_demo` is set.
    """

    def __init__(
        self, folder, *flags, program=MANAGE, first_run=False, live_demo=False, **variables
    ):
        self.database = blank_name() if live_demo else "db.sqlite3"
        self.folder, self.flags, self.program, self.first_run = folder, flags, program, first_run
        given = {
            **os.environ,
            **ISOLATED,
            "DATA_DIR": str(folder / "data"),
            "WEB_WORKERS": "1",
            "PYTHONPATH": "",
            **variables,
        }
        self.environment = {name: value for name, value in given.items() if value is not None}

    def __enter__(self):
        if not (self.first_run or self.environment.get("DATABASE_URL")):
            self._copy_database()
        log = self.folder / "serve.log"
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [*self.program, "serve", "--bind", "127.0.0.1:0", *self.flags],
                env=self.environment,
                cwd=self.folder,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            self._wait_until_ready(log)
        except BaseException:
            self.kill()
            raise
        return self

    def _wait_until_ready(self, log):
        # A first start runs every migration, which is slow on a busy machine.
        wait_for(
            lambda: "Accountsite is at" in log.read_text() or self.process.poll() is not None, 240
        )
        self.banner = log.read_text()
        assert self.process.poll() is None, self.banner
        self.url = re.search(r"http://[\d.:]+", self.banner)[0]
        assert requests.get(f"{self.url}/healthz", timeout=60).json() == {"status": "ok"}

    def __exit__(self, *exception):
        self.kill()

    def _copy_database(self):
        data = Path(self.environment["DATA_DIR"], "demo" if "--demo" in self.flags else "")
        if not (data / self.database).exists():
            data.mkdir(mode=0o700, parents=True, exist_ok=True)
            shutil.copy(migrated_database(), data / self.database)

    def kill(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def run(self, *arguments, timeout=120):
        return subprocess.run(
            [*self.program, *arguments],
            env=self.environment,
            cwd=self.folder,
            text=True,
            capture_output=True,
            timeout=timeout,
        )

    def api(self):
        session = requests.Session()
        session.headers["Authorization"] = (
            f"Bearer {self.run('create_token', EMAIL).stdout.strip()}"
        )
        return lambda method, path, **more: session.request(
            method, f"{self.url}/api/v1/{path}", timeout=60, **more
        )


def migrated_database():
    """Migrating is slow, so the file is kept until a migration or a library changes."""
    sources = [ROOT / "requirements.txt", *sorted(ROOT.glob("*/migrations/*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    kept = ROOT / ".pytest_cache" / "databases" / f"{digest}.sqlite3"
    kept.parent.mkdir(parents=True, exist_ok=True)
    with (kept.parent / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not kept.exists():
            with tempfile.TemporaryDirectory(dir=kept.parent) as folder:
                result = Server(Path(folder)).run("migrate", timeout=600)
                assert result.returncode == 0, result.stderr
                made = Path(folder, "data", "db.sqlite3")
                with contextlib.closing(sqlite3.connect(made)) as database:
                    database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                made.rename(kept)
    return kept


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "Gave up waiting."
        time.sleep(0.05)
    return result
