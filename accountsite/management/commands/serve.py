import os
import socket
import sys
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management import BaseCommand, CommandError, CommandParser, call_command
from django.db import DatabaseError, connections

from accountsite import cautions, demo
from accountsite.environment import HOME, IS_CHECKOUT
from accountsite.supervisor import supervise
from common.database.locks import one_machine_at_a_time
from common.secrets import encryption
from tenants.services import first_run
from transfer import occupancy


class Command(BaseCommand):
    help = "Migrate, do the first-run set-up, and run the web server and the worker."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--bind", default="127.0.0.1:8000", metavar="HOST:PORT")
        parser.add_argument(
            "--demo", action="store_true", help="Serve a sample organisation, from DATA_DIR/demo."
        )
        # Start-up looks for the exact text --demo, so abbreviations must not be accepted.
        parser.allow_abbrev = False

    def handle(self, *args: Any, bind: str, **options: Any) -> None:
        occupancy.join()
        host, listener = _listen(bind)
        try:
            with one_machine_at_a_time("migrate"):
                call_command("migrate", interactive=False, verbosity=0)
                has_operator = _ensure_operator()
        except DatabaseError as error:
            raise CommandError(
                f"The database cannot be used. Check DATABASE_URL or DATA_DIR. {error}"
            ) from None
        if options["demo"]:
            demo.load()
        shown_host = "127.0.0.1" if host in ("0.0.0.0", "[::]") else host
        url = settings.BASE_URL or f"http://{shown_host}:{listener.getsockname()[1]}"
        lines = [f"Accountsite is at {url}/admin/", f"Its data is in {settings.DATA_DIR}"]
        if not has_operator:
            lines.append(f"Create the first administrator at {url}{first_run.setup_path()}")
        lines += [f"Warning: {caution}" for caution in cautions.find()]
        try:
            encryption.check_keys()
        except encryption.KeyProblem as problem:
            lines.append(f"Warning: {problem}")
        connections.close_all()
        self.stdout.write("\n".join(lines))
        self.stdout.flush()

        # -P keeps the current folder off the import path.
        python = [sys.executable, "-P", "-m"]
        web = [
            *(*python, "accountsite.run_gunicorn", "accountsite.wsgi"),
            f"--bind=fd://{listener.fileno()}",
            f"--workers={settings.WEB_WORKERS}",
            *("--threads=8", "--graceful-timeout=5", "--log-level=warning"),
            *("--forwarded-allow-ips=", "--no-control-socket"),
        ]
        worker = [*python, "accountsite.cli", "run_huey", "--skip-checks"]
        if status := supervise(web, worker, _environment(shown_host), listener):
            raise CommandError(f"The web server stopped with status {status}.")


def _environment(host: str) -> dict[str, str]:
    """For the web server and the worker."""
    variables = {**os.environ, "DATA_DIR": str(settings.DATA_DIR)}

    def prepend(name: str, value: str, separator: str) -> None:
        variables[name] = separator.join(filter(None, [value, variables.get(name)]))

    prepend("ALLOWED_HOSTS", host, ",")
    prepend("GUNICORN_CMD_ARGS", f"--keep-alive={settings.KEEP_ALIVE_SECONDS}", " ")
    if IS_CHECKOUT:
        prepend("PYTHONPATH", str(HOME), os.pathsep)
    return variables


def _listen(bind: str) -> tuple[str, socket.socket]:
    host, _, port = bind.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise CommandError("--bind must look like 127.0.0.1:8000.")
    family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
    try:
        return host, socket.create_server((host.strip("[]"), int(port)), family=family)
    except OSError as error:
        raise CommandError(
            f"Cannot listen on {bind}: {error.strerror}. Try another --bind."
        ) from None


def _ensure_operator() -> bool:
    """Create the first operator if the environment names one. Returns whether one exists."""
    if first_run.has_operator():
        return True
    if bool(settings.ADMIN_EMAIL) != bool(settings.ADMIN_PASSWORD):
        raise CommandError("Set both ADMIN_EMAIL and ADMIN_PASSWORD, or neither.")
    if not settings.ADMIN_EMAIL:
        return False
    try:
        first_run.create_first_operator(settings.ADMIN_EMAIL, settings.ADMIN_PASSWORD)
    except ValidationError as error:
        reasons = " ".join(error.messages)
        raise CommandError(f"ADMIN_EMAIL or ADMIN_PASSWORD cannot be used: {reasons}") from None
    return True
