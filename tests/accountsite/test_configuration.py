import os
import re
import runpy
import sys
import tomllib

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.management import get_commands

from accountsite import cautions, cli, variables
from tests.server import ROOT, Server

EXAMPLE = (ROOT / ".env.example").read_text()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SECRET = "hunter2"


@pytest.fixture
def load(monkeypatch, settings, tmp_path):
    """Reads the settings with these variables, and returns the warnings."""

    def read(**given):
        for name, value in {"DATA_DIR": str(tmp_path), "DATABASE_URL": "", **given}.items():
            monkeypatch.setenv(name, value)
        found = runpy.run_path(ROOT / "accountsite/settings.py")
        for name in ("SECRET_KEY", "BASE_URL", "DEFAULT_FROM_EMAIL"):
            setattr(settings, name, found[name])
        return list(cautions.find())

    variables.WARNINGS.clear()
    yield read
    variables.WARNINGS.clear()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, SECRET) for name in re.findall(r"^#(\w+)=\d+$", EXAMPLE, re.M)),
        ("LOG_LEVEL", SECRET),
        ("DATA_DIR", "~nobody-at-all/data"),
        ("DATA_DIR", os.devnull),
        ("DATABASE_URL", f"mysql://u:{SECRET}@db/name"),
        ("DATABASE_URL", f"postgres://u:{SECRET}/x@db/name"),
        ("DATABASE_URL", f"postgres://u:12/{SECRET}@db/name"),
        ("DATABASE_URL", f"postgres://u:{SECRET}@db"),
        ("DATABASE_URL", f"postgres://u:{SECRET}@db/name?sslmood=require"),
        ("DATABASE_URL", "sqlite:////no/such/folder/db"),
        ("REDIS_URL", "cache:6379"),
        ("REDIS_URL", f"redis://:{SECRET}/x@cache"),
        ("REDIS_URL", f"redis://:{SECRET},x@cache"),
        ("REDIS_URL", f"redis://:{SECRET}@cache?timeuot=1"),
        ("STORAGE_URL", f"s3://key:{SECRET}@bucket"),
        ("STORAGE_URL", "s3://[bucket"),
        ("BASE_URL", "access.example.com"),
        ("BASE_URL", "https://[access"),
        ("BASE_URL", "https://access.example.com:port"),
        ("BASE_URL", f"https://u:{SECRET}@access.example.com"),
        ("EMAIL_URL", f"imap://u:{SECRET}@mail"),
        ("EMAIL_URL", f"smtp://u:{SECRET}#x@mail"),
        ("EMAIL_URL", f"smtp://u:12/{SECRET}@mail"),
        ("EMAIL_URL", "smtp://"),
        ("TRUSTED_PROXIES", "10.0.0.0/99"),
        ("SECRET_KEY", f"{SECRET}\udcff"),
    ],
)
def test_an_unusable_value_is_refused_by_name_and_no_secret_is_shown(load, name, value):
    with pytest.raises(ImproperlyConfigured, match=name) as refusal:
        load(**{name: value})
    assert SECRET not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("SECRET_KEY", SECRET),
        ("SECRET_KEY", "x" * 60),
        ("DEBUG", "ture"),
        ("SESSION_HOURS", "9" * 5000),
        ("DATABASE_URL", "sqlite://"),
        ("ALLOWED_HOSTS", "a.example, https://b.example"),
        ("BASE_URL", "https://example.com/access"),
        ("BASE_URL", "https://my_host"),
        ("EMAIL_FROM", "nobody"),
        ("SERVER_PRINCIPAL_ARN", SECRET),
        ("KMS_KEY_ID", SECRET),
        ("PROXY_LOCATION_HEADER", "X-City"),
        ("OIDC_CLIENT_SECRET", SECRET),
        ("COGNITO_CLIENT_SECRET", SECRET),
    ],
    ids=lambda text: text[:24],
)
def test_a_doubtful_value_is_accepted_with_a_warning(load, name, value):
    (warning,) = load(**{name: value})
    assert (name in warning, SECRET in warning) == (True, False)


@pytest.mark.parametrize(
    "given",
    [
        {"DATABASE_URL": "postgres://u:p#w@db:5432/name?sslmode=require&connect_timeout=9"},
        {"DATABASE_URL": "postgres://u:p%2Fw@one:5432,two:5432/name"},
        {"DATABASE_URL": "postgres:///name?host=/run/postgresql"},
        {"REDIS_URL": "rediss://u:p%2Cw@cache:6380/1?ssl_cert_reqs=required"},
        {"REDIS_URL": "unix:///run/redis.sock?db=1"},
        {"EMAIL_URL": "smtp+tls://me@example.com:p%2Fw@mail:587", "EMAIL_FROM": "Us <a@b.example>"},
        {"EMAIL_URL": "consolemail://", "LOG_LEVEL": "warning", "DEBUG": "0"},
        {"BASE_URL": "http://[::1]:8000/", "ALLOWED_HOSTS": "a.example, .b.example,"},
        {"OIDC_ISSUER": "https://login.example/realms/a", "OIDC_CLIENT_ID": "site"},
        {"COGNITO_USER_POOL_ID": "us-gov-west-1_Ab1", "COGNITO_CLIENT_ID": "abc1"},
        {"KMS_KEY_ID": "alias/site", "SERVER_PRINCIPAL_ARN": "arn:aws:iam::123456789012:role/a"},
    ],
)
def test_good_values_pass_in_silence(load, given):
    assert load(**given) == []


def test_a_bad_line_of_the_env_file_is_named_and_not_shown(load, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("OIDC_NAME", "")
    monkeypatch.delenv("OIDC_NAME")
    (tmp_path / ".env").write_text(f"\ufeffOIDC_NAME=Okta\n  # A note\nSECRET_KEY = {SECRET}\n")
    variables.read_file(tmp_path / ".env")
    assert load() == [f"Line 3 of {tmp_path}/.env is ignored. It must look like SECRET_KEY=value."]
    assert (os.environ["OIDC_NAME"], caplog.text) == ("Okta", "")


@pytest.mark.slow
def test_a_file_that_is_no_database_is_named_without_a_traceback(tmp_path):
    (tmp_path / "notes").write_text("Not a database. " * 100)
    result = Server(tmp_path, DATABASE_URL="sqlite:///notes").run("migrate")
    assert result.stderr.startswith("The database cannot be used. Check DATABASE_URL")


def printed(monkeypatch, capsys, *arguments):
    monkeypatch.setattr(sys, "argv", ["accountsite", *arguments])
    cli.main()
    return capsys.readouterr().out


@pytest.mark.parametrize("arguments", [["--version"], ["version"], ["serve", "--version"]])
def test_the_version_is_ours(monkeypatch, capsys, arguments):
    version = PROJECT["project"]["version"]
    assert printed(monkeypatch, capsys, *arguments) == f"accountsite {version}\n"


@pytest.mark.parametrize("arguments", [[], ["help"], ["--help"]])
def test_help_describes_each_of_our_commands_and_no_other(monkeypatch, capsys, arguments):
    packages = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    ours = {name for name, app in get_commands().items() if app in packages}
    listed = re.findall(r"^  (\w+) +\w.+\.$", printed(monkeypatch, capsys, *arguments), re.M)
    assert set(listed) == ours | {"check", "migrate"}
