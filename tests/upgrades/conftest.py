import contextlib
import gzip
import json
import uuid
import zipfile
from datetime import datetime
from pathlib import Path

import pytest
from django.conf import global_settings
from django.contrib.contenttypes.models import ContentType
from django.core.files.storage import default_storage
from django.db import connection

from tests.upgrades.make import FAKE_KEYS

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())


def pytest_collection_modifyitems(items):
    """These are the longest tests. Run last, they would leave the other workers idle."""
    items.sort(key=lambda item: "release" not in item.fixturenames)


class Release:
    """What make.py kept."""

    def __init__(self, folder):
        self.folder, self.backup = folder, folder / "backup.zip"
        self.known = json.loads((folder / "known.json").read_text())
        self.tables, self.files = {}, {}
        with zipfile.ZipFile(self.backup) as archive:
            for path in archive.namelist():
                part, _, name = path.partition("/")
                if part == "files":
                    self.files[name] = archive.read(path)
                elif part == "tables":
                    columns, *rows = map(json.loads, archive.read(path).splitlines())
                    rows = [dict(zip(columns, row, strict=True)) for row in rows]
                    self.tables[name.removesuffix(".jsonl")] = rows

    def install(self):
        """Put its database and its files in place, as it left them."""
        if connection.vendor == "sqlite":
            Path(connection.settings_dict["NAME"]).write_bytes(self._unpacked("db.sqlite3.gz"))
        else:
            with connection.cursor() as cursor:
                cursor.execute(self._unpacked("postgresql.sql.gz").decode())
        for name, content in self.files.items():
            path = Path(default_storage.path(name))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def _unpacked(self, name):
        return gzip.decompress((self.folder / name).read_bytes())


@contextlib.contextmanager
def _new_database(folder):
    if connection.vendor == "sqlite":
        yield str(folder / "db.sqlite3")
        return
    name = f"test_upgrade_{uuid.uuid4().hex}"
    with connection._nodb_cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {name}")
    try:
        yield name
    finally:
        with connection._nodb_cursor() as cursor:
            cursor.execute(f"DROP DATABASE {name}")


@pytest.fixture
def empty_database(django_db_blocker, tmp_path):
    """One with no tables, in place of the suite's, which a failed migration would spoil."""
    usual = connection.settings_dict["NAME"]
    with django_db_blocker.unblock(), _new_database(tmp_path) as name:
        connection.close()
        connection.settings_dict["NAME"] = name
        try:
            yield
        finally:
            connection.close()
            connection.settings_dict["NAME"] = usual
            ContentType.objects.clear_cache()


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, empty_database, settings, clock, monkeypatch, tmp_path):
    """With its keys, and on its day, so that nothing in it has expired."""
    for name, value in FAKE_KEYS.items():
        setattr(settings, name, value)
    settings.PASSWORD_HASHERS = global_settings.PASSWORD_HASHERS
    local = {**settings.STORAGES["default"], "OPTIONS": {"location": tmp_path / "uploads"}}
    settings.STORAGES = {**settings.STORAGES, "default": local}
    release = Release(request.param)
    clock(then := datetime.fromisoformat(release.known["made_at"]))
    monkeypatch.setattr("botocore.auth.get_current_datetime", lambda: then.replace(tzinfo=None))
    return release
