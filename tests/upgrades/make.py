"""Keep a release's data for the upgrade tests: python tests/upgrades/make.py COMMIT POSTGRES_URL

That commit's own code fills a SQLite database, backs it up, and restores the backup into a new
database on the PostgreSQL server. All three go in releases/COMMIT, and are never made again.
"""

import contextlib
import gzip
import os
import re
import runpy
import sqlite3
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path
from urllib.parse import urlsplit

import psycopg

HERE = Path(__file__).resolve().parent
FAKE_KEYS = {
    "SECRET_KEY": "not-a-secret-" * 4,
    "ENCRYPTION_KEY": "FAKE" * 10 + "KEY=",
}


def make(commit, postgres_url):
    kept = HERE / "releases" / commit
    kept.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch, new_database(postgres_url) as url:
        source = subprocess.check_output(["git", "archive", commit], cwd=HERE.parents[1])
        subprocess.run(["tar", "-x", "-C", scratch], input=source, check=True)
        isolated = runpy.run_path(f"{scratch}/tests/environment.py")["ISOLATED"]
        environment = {**isolated, **FAKE_KEYS, "PYTHONPATH": scratch, "LOG_LEVEL": "ERROR"}
        environment["DJANGO_SETTINGS_MODULE"] = "accountsite.settings"

        def run(*arguments, **more):
            command = [sys.executable, *arguments]
            subprocess.run(command, cwd=scratch, env=environment | more, check=True)

        run("manage.py", "migrate", "--verbosity=0")
        run(HERE / "fill.py", kept / "known.json")
        run("manage.py", "backup", kept / "backup.zip")
        run("manage.py", "restore", kept / "backup.zip", DATABASE_URL=url)
        with contextlib.closing(sqlite3.connect(f"{scratch}/data/db.sqlite3")) as database:
            database.execute("VACUUM INTO ?", [f"{scratch}/copy"])
        (kept / "db.sqlite3.gz").write_bytes(gzip.compress(Path(scratch, "copy").read_bytes()))
        (kept / "postgresql.sql.gz").write_bytes(gzip.compress(plain_dump(url).encode()))
    os.chmod(kept / "backup.zip", 0o644)


@contextlib.contextmanager
def new_database(postgres_url):
    name = f"release_{uuid.uuid4().hex}"
    with psycopg.connect(postgres_url, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        try:
            yield urlsplit(postgres_url)._replace(path=f"/{name}").geturl()
        finally:
            server.execute(f"DROP DATABASE {name}")


def plain_dump(url):
    """Statements that any driver can run, without the settings that differ between versions."""
    dump = subprocess.check_output(
        ["pg_dump", "--inserts", "--no-owner", "--no-privileges", url], text=True
    )
    return re.sub(r"(?m)^(SET \w+ = |\\(un)?restrict |SELECT pg_catalog.set_config).*\n", "", dump)


if __name__ == "__main__":
    make(*sys.argv[1:])
