"""Real processes on the tests' own database, whichever kind that is."""

import contextlib
import os
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
import requests
from django.core.management import CommandError, call_command
from django.db import connection

from tenants.models import Client
from tests.people import add_client
from tests.server import ROOT, Server, wait_for
from transfer import occupancy

pytestmark = [pytest.mark.slow, pytest.mark.django_db(transaction=True)]
WITHOUT_SERVE = {
    "web": ["gunicorn", "accountsite.wsgi", "--bind=127.0.0.1:0", "--no-control-socket"],
    "worker": ["django", "run_huey", "--skip-checks"],
}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """It shares the database, and nothing else."""
    monkeypatch.setattr(occupancy, "_PATIENCE_SECONDS", 0)
    name = connection.settings_dict["NAME"]
    url = f"sqlite:///{name}"
    if connection.vendor == "postgresql":
        url = urlsplit(os.environ["TEST_DATABASE_URL"])._replace(path=f"/{name}").geturl()
    return Server(tmp_path, DATABASE_URL=url, DJANGO_SETTINGS_MODULE="accountsite.settings")


def is_occupied():
    with contextlib.suppress(CommandError), occupancy.alone():
        return False
    return True


def comes_to_occupy(command, place):
    """Looking takes the lock for a moment, which turns away a process that joins just then."""
    with subprocess.Popen(command, **place, start_new_session=True) as process:
        try:
            wait_for(lambda: is_occupied() or process.poll() is not None)
            return process.poll() is None
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_a_restore_is_refused_until_the_server_is_gone_even_by_a_crash(machine, tmp_path):
    call_command("backup", tmp_path / "all.zip")
    later = Client.objects.filter(pk=add_client("Later").pk)
    with machine:
        with pytest.raises(CommandError, match="is running on this database"):
            call_command("restore", tmp_path / "all.zip", "--replace")
        assert later.exists()
    wait_for(lambda: not is_occupied())
    call_command("restore", tmp_path / "all.zip", "--replace")
    assert not later.exists()


@pytest.mark.parametrize("kind", WITHOUT_SERVE)
def test_a_process_started_without_serve_and_a_restore_keep_each_other_out(machine, kind):
    command = [sys.executable, "-m", *WITHOUT_SERVE[kind]]
    place = {"env": machine.environment, "cwd": ROOT}
    with occupancy.alone():
        refused = subprocess.run(command, **place, capture_output=True, text=True, timeout=60)
    assert (refused.returncode != 0, "is being restored" in refused.stderr) == (True, True)
    wait_for(lambda: comes_to_occupy(command, place))
    wait_for(lambda: not is_occupied())


@pytest.mark.parametrize("command", [["serve", "--bind", "127.0.0.1:0"], ["sync_accounts"]])
def test_no_command_starts_during_a_restore(machine, command):
    with occupancy.alone():
        result = machine.run(*command)
    assert (result.returncode, result.stderr) == (1, f"{occupancy.RestoreRunning()}\n")


@pytest.mark.skipif(connection.vendor != "postgresql", reason="SQLite has no connection to lose.")
def test_a_server_that_was_cut_off_stays_out_of_a_restore_and_is_noticed_again(machine):
    def cut_off_and_begin(restoring):
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT pg_terminate_backend(pid, 1000) FROM pg_stat_activity "
                "WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )
        with contextlib.suppress(CommandError):
            restoring.enter_context(occupancy.alone())
            return True

    with machine:
        with contextlib.ExitStack() as restoring:
            wait_for(lambda: cut_off_and_begin(restoring))
            assert requests.get(f"{machine.url}/healthz").status_code == 503
        wait_for(is_occupied)
        assert requests.get(f"{machine.url}/healthz").status_code == 200
    wait_for(lambda: not is_occupied())
