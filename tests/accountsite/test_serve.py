import os
import re
import stat

import pytest
import requests
from cryptography.fernet import Fernet

from tests.accounts.helpers import ACCOUNT_ID, KEYS
from tests.mappings.helpers import csv_of
from tests.server import ROOT, UNATTENDED, Server, wait_for


def test_a_first_run_offers_a_set_up_link_serves_static_files_and_stops_cleanly(tmp_path):
    with Server(tmp_path) as server:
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
    source = "".join(
        (ROOT / "accountsite" / name).read_text() for name in ("settings.py", "environment.py")
    )
    read = set(re.findall(r'(?:text|number|secret|env\.\w+)\(\s*"([A-Z_]+)"', source))
    assert read == set(re.findall(r"^# ?([A-Z_]+)=", (ROOT / ".env.example").read_text(), re.M))


def test_the_deployment_check_is_clean_behind_https(tmp_path):
    server = Server(tmp_path, BASE_URL="https://access.example.com")
    result = server.run("check", "--deploy", "--fail-level", "WARNING")
    assert (result.returncode, result.stderr) == (0, "")


def test_a_key_can_be_made_before_anything_is_set_up_and_a_malformed_one_is_named(tmp_path):
    assert len(Server(tmp_path).run("rotate_keys", "--print-key").stdout.strip()) == 44
    with Server(tmp_path, ENCRYPTION_KEY="bad") as server:
        assert "The encryption key is malformed" in server.banner


def test_starting_with_another_key_than_the_secrets_is_warned_of(tmp_path):
    with Server(tmp_path, **UNATTENDED) as server:
        body = {"account_id": ACCOUNT_ID, "account_name": "Production", **KEYS}
        assert server.api()("POST", "aws-accounts/", json=body).status_code == 201
        assert "Warning" not in server.banner
    with Server(tmp_path, ENCRYPTION_KEY=Fernet.generate_key().decode()) as server:
        assert "a key that this server does not have" in server.banner
