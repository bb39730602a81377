import http.client
import os
import re
import shutil
import stat
import sys
import time
import tomllib

import pytest
import requests
from cryptography.fernet import Fernet

from tests.accounts.helpers import ACCOUNT_ID, KEYS
from tests.mappings.helpers import csv_of
from tests.server import ROOT, UNATTENDED, Server, wait_for


@pytest.mark.slow
def test_a_first_run_offers_a_set_up_link_serves_static_files_and_stops_cleanly(tmp_path):
    with Server(tmp_path, first_run=True) as server:
        link = re.search(r"http\S+/setup/\S+", server.banner)[0]
        assert "Create the first administrator" in requests.get(link).text
        for path in ("accountsite/theme.css", "admin/css/base.css", "rest_framework/js/default.js"):
            assert requests.get(f"{server.url}/static/{path}").status_code == 200
        assert "URLconf" not in requests.get(f"{server.url}/nothing").text
        assert stat.S_IMODE((tmp_path / "data/secret_key").stat().st_mode) == 0o600

        server.process.terminate()
        assert server.process.wait(30) == 0
        with pytest.raises(ProcessLookupError):
            os.killpg(server.process.pid, 0)


@pytest.mark.slow
def test_an_installed_server_runs_nothing_from_its_folder_and_keeps_idle_connections(tmp_path):
    site, folder = tmp_path / "site", tmp_path / "folder"
    build = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    packages = build["targets"]["wheel"]["packages"]
    for name in packages:
        shutil.copytree(ROOT / name, site / name)
    shutil.copytree(ROOT / "templates", site / "accountsite/templates")
    shutil.copy(ROOT / "manage.py", tmp_path / "accountsite-script")
    folder.mkdir()
    for name in [*packages, "csv", "json", "django", "gunicorn", "gunicorn.conf"]:
        (folder / f"{name}.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (folder / ".env").write_text("UPLOAD_INLINE_ROWS=0\n")

    program = [sys.executable, tmp_path / "accountsite-script"]
    with Server(folder, program=program, PYTHONPATH=str(site), **UNATTENDED) as server:
        idle = http.client.HTTPConnection(server.url.removeprefix("http://"))
        idle.request("GET", "/livez")
        idle.getresponse().read()
        # gunicorn's own limit is two seconds, and it looks once a second.
        long_enough = time.monotonic() + 4
        api = server.api()
        sheet = csv_of(("ann@example.com", "111111111111", "example.com"))
        assert api("POST", "mapping-uploads/", files={"file": sheet}).status_code == 202
        wait_for(lambda: api("GET", "mappings/").json()["count"] == 1)
        wait_for(lambda: time.monotonic() > long_enough)
        idle.request("GET", "/livez")
        assert idle.getresponse().status == 200
        idle.close()
    assert not (tmp_path / "ran").exists()


@pytest.mark.cluster
def test_an_upload_killed_half_way_is_finished_after_a_restart(tmp_path):
    sheet = csv_of(*[(f"U{n}@example.com", "111111111111", "example.com") for n in range(60_000)])
    with Server(tmp_path, **UNATTENDED) as server:
        api = server.api()
        response = api("POST", "mapping-uploads/", files={"file": sheet})
        assert response.status_code == 202
        path = f"mapping-uploads/{response.json()['id']}/"
        wait_for(lambda: api("GET", path).json()["progress"] > 0)
    with server:
        assert api("GET", "mappings/").json()["count"] in (0, 60_000)
        wait_for(lambda: api("GET", path).json()["status"] == "done")
        assert (
            api("GET", "mappings/").json()["count"] == api("GET", path).json()["created"] == 60_000
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "arguments", "words"),
    [
        ({"UPLOAD_MAX_MB": "lots"}, ["serve"], "UPLOAD_MAX_MB must be a whole number"),
        ({"STORAGE_URL": "ftp://x"}, ["serve"], "s3://bucket/prefix"),
        (
            {
                "DATABASE_URL": "sqlite:///x",
                "REDIS_URL": "redis://127.0.0.1:9",
                "STORAGE_URL": "s3://b",
            },
            ["serve"],
            "SECRET_KEY and ENCRYPTION_KEY must be set too",
        ),
        ({}, ["serve", "--bind", "8000"], "--bind must look like"),
        ({}, ["create_token", "a@example.com"], "Run `serve` or `migrate`"),
    ],
)
def test_a_mistake_in_starting_is_named(tmp_path, variables, arguments, words):
    result = Server(tmp_path, **variables).run(*arguments)
    assert (result.returncode, words in result.stderr, "Traceback" in result.stderr) == (
        1,
        True,
        False,
    )


def test_env_example_lists_every_variable():
    patterns = ("settings.py", "environment/*.py", "variables.py")
    files = [each for pattern in patterns for each in (ROOT / "accountsite").glob(pattern)]
    source = "".join(each.read_text() for each in files)
    read = set(re.findall(r'(?:text|number|flag|secret)\(\s*"([A-Z_]+)"', source))
    assert read == set(re.findall(r"^# ?([A-Z_]+)=", (ROOT / ".env.example").read_text(), re.M))


@pytest.mark.slow
def test_the_deployment_check_is_clean_behind_https(tmp_path):
    server = Server(tmp_path, BASE_URL="https://access.example.com")
    result = server.run("check", "--deploy", "--fail-level", "WARNING")
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.slow
def test_a_key_can_be_made_before_anything_is_set_up_and_a_malformed_one_is_named(tmp_path):
    assert len(Server(tmp_path).run("rotate_keys", "--print-key").stdout.strip()) == 44
    with Server(tmp_path, ENCRYPTION_KEY="bad", SECRET_KEY="x") as server:
        assert "Warning: SECRET_KEY is short" in server.banner
        assert "The encryption key is malformed" in server.banner


@pytest.mark.slow
def test_starting_with_another_key_than_the_secrets_is_warned_of(tmp_path):
    with Server(tmp_path, **UNATTENDED) as server:
        body = {"account_id": ACCOUNT_ID, "account_name": "Production", **KEYS}
        assert server.api()("POST", "aws-accounts/", json=body).status_code == 201
        assert "Warning" not in server.banner
    with Server(tmp_path, ENCRYPTION_KEY=Fernet.generate_key().decode()) as server:
        assert "a key that this server does not have" in server.banner
        assert requests.get(f"{server.url}/readyz").status_code == 503
