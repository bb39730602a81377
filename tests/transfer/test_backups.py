import json
import re
import stat
import zipfile

import pytest
from django.apps import apps
from django.core.files.storage import default_storage
from django.core.management import CommandError, call_command

from iam.models import AccessKey
from mappings.models import MappingUpload, UserMapping
from provisioning.models import Change
from tenants.models import AuditLog
from tests.access.world import sample_rows
from tests.mappings.helpers import with_part
from tests.people import SYSTEM, add_client, add_person
from transfer import backups

pytestmark = pytest.mark.django_db(transaction=True)
CHANGES = {
    "short.zip": lambda table: table.splitlines(keepends=True)[0],
    "unlinked.zip": lambda table: re.sub(rb'\n\["\w{8}', b'\n["00000000', table),
}


def every_row():
    """But for the entries that say that a backup was made or restored."""
    return {
        model._meta.label: list(model._base_manager.order_by("pk").values())
        for model in apps.get_models(include_auto_created=True)
    } | {
        "tenants.AuditLog": list(
            AuditLog.objects.exclude(action__startswith="backup.").order_by("pk").values()
        )
    }


@pytest.fixture
def backup(tmp_path):
    acme = add_client("Acme")
    add_person(acme, "admin@acme.example", "admin")
    sample_rows(acme)
    # A restore drops unfinished changes on purpose.
    Change.objects.update(state="skipped")
    call_command("backup", tmp_path / "all.zip")
    return tmp_path / "all.zip"


def test_every_row_and_file_comes_back_and_no_secret_is_in_clear(backup, capsys):
    before, upload, secret = (
        every_row(),
        MappingUpload.objects.get(),
        AccessKey.objects.get().secret.reveal(),
    )
    content = upload.file.read()
    default_storage.delete(upload.file.name)
    UserMapping.objects.all().delete()
    add_client("Later")
    with pytest.raises(CommandError, match="--replace"):
        call_command("restore", backup)
    call_command("restore", backup, "--replace")
    assert every_row() == before
    assert (MappingUpload.objects.get().file.read(), AccessKey.objects.get().secret.reveal()) == (
        content,
        secret,
    )
    UserMapping.objects.create(client=upload.client, email="new@acme.example")
    with zipfile.ZipFile(backup) as archive:
        assert not any(secret.encode() in archive.read(name) for name in archive.namelist())
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600


@pytest.mark.slow
def test_a_damaged_or_later_backup_changes_nothing(backup, tmp_path):
    before, content = every_row(), bytearray(backup.read_bytes())
    content[len(content) // 3 : len(content) // 3 + 200] = bytes(200)
    (tmp_path / "damaged.zip").write_bytes(content)
    with zipfile.ZipFile(tmp_path / "later.zip", "w") as archive:
        archive.writestr(
            "manifest.json", json.dumps({"format": 1, "migrations": [["iam", "9999_later"]]})
        )
    for name, table in [("short.zip", "user_mapping"), ("unlinked.zip", "tenants_project")]:
        (tmp_path / name).write_bytes(
            with_part(backup.read_bytes(), f"tables/{table}.jsonl", CHANGES[name])
        )
    refusals = {**dict.fromkeys(["damaged.zip", *CHANGES], "damaged"), "later.zip": "later version"}
    for name, words in refusals.items():
        with pytest.raises(CommandError, match=words):
            call_command("restore", tmp_path / name, "--replace")
    with pytest.raises(CommandError, match="exists already"):
        call_command("backup", backup)
    assert every_row() == before


def test_with_no_data_to_compare_a_restore_says_that_everything_ended_since_is_back(tmp_path):
    made = backups.back_up(SYSTEM, tmp_path / "all.zip")
    call_command("flush", interactive=False)
    (said,) = backups.what_came_back(backups.restore(SYSTEM, tmp_path / "all.zip"))
    assert said.startswith(f"Whatever was ended after {made['made_at'][:19]} UTC is back")
