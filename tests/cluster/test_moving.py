import json
import zipfile

import pytest

from tests.accounts.helpers import KEYS
from tests.server import UNATTENDED, Server

pytestmark = pytest.mark.cluster


def contents(path):
    """Every row and file in a backup, but for the entries that tell of backups."""
    with zipfile.ZipFile(path) as archive:
        found = {name: archive.read(name) for name in archive.namelist() if name != "manifest.json"}
    for name in [name for name in found if name.startswith("tables/")]:
        rows = [json.loads(line) for line in found[name].splitlines() if b'"backup.' not in line]
        found[name] = sorted(json.dumps(row, sort_keys=True) for row in rows)
    return found


def test_an_installation_moves_from_sqlite_to_postgresql_row_for_row(tmp_path, postgres):
    for name in ("old", "new"):
        (tmp_path / name).mkdir()
    with Server(tmp_path / "old", "--demo", **UNATTENDED) as old:
        old.environment["DATA_DIR"] += "/demo"
        api = old.api()
        body = {"account_id": "999999999999", "account_name": "With keys", **KEYS}
        assert api("POST", "aws-accounts/", json=body).status_code == 201
        assert "encryption key is not in it" in old.run("backup", tmp_path / "first.zip").stdout
    new = Server(tmp_path / "new", DATABASE_URL=postgres)
    assert (
        "does not have the backup's encryption key"
        in new.run("restore", tmp_path / "first.zip").stdout
    )
    assert new.run("backup", tmp_path / "second.zip").returncode == 0
    before = contents(tmp_path / "first.zip")
    assert contents(tmp_path / "second.zip") == before
    assert len(before["tables/iam_identity.jsonl"]) > 20
    with new:
        mapping = {"email": "new@example.com", "aws_account_id": "1" * 12, "domain": "example.com"}
        assert new.api()("POST", "mappings/", json=mapping).status_code == 201
