import json

import pytest
from django.core.management import CommandError, call_command

from tests.mappings.helpers import ANN, SHEETS, csv_of, stored
from tests.people import audited


def test_import_stores_as_the_system_and_export_round_trips(acme, tmp_path, capsys, settings):
    settings.UPLOAD_INLINE_ROWS = 1
    call_command("import_mappings", SHEETS / "clean.xlsx")
    assert audited("mapping.uploaded").get().actor == "system (import_mappings)"
    call_command("export_mappings", tmp_path / "out.xlsx")
    capsys.readouterr()
    call_command("import_mappings", tmp_path / "out.xlsx", "--json", "--dry-run")
    assert json.loads(capsys.readouterr().out)["skipped"] == 3

    call_command("export_mappings")
    assert capsys.readouterr().out.splitlines()[0].startswith("email,aws_account_id,domain")


@pytest.mark.parametrize(
    ("name", "words", "kept"),
    [
        ("invalid-rows.xlsx", "8 invalid rows", 1),
        ("password.xlsx", "password", 0),
        ("empty.csv", "empty", 0),
        ("absent.csv", "No such file", 0),
    ],
)
def test_import_fails_and_still_prints_json(acme, capsys, name, words, kept):
    with pytest.raises(CommandError, match=words):
        call_command("import_mappings", SHEETS / name, "--json")
    assert json.loads(capsys.readouterr().out)["status"] == ("done" if kept else "failed")
    assert len(stored()) == kept


def test_with_several_clients_one_must_be_named(other, tmp_path):
    (tmp_path / "in.csv").write_bytes(csv_of(ANN))
    with pytest.raises(CommandError, match="Acme, Other"):
        call_command("import_mappings", tmp_path / "in.csv")
    call_command("import_mappings", tmp_path / "in.csv", "--client", "other")
    assert stored(client=other) == [ANN]
