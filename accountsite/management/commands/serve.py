import gc
import os
import socket
import sys
import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management import BaseCommand, CommandError, CommandParser, call_command
from django.db import DatabaseError, connections

from accountsite import cautions, demo
from accountsite.environment import HOME, IS_CHECKOUT
from accountsite.livedemo import folder as demo_folder
from accountsite.livedemo import starting
from accountsite.livedemo.process import StandInProcess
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
        # Fewer collections make a first migration 15% quicker. This process then only supervises.
        gc.set_threshold(200_000)
        occupancy.join()
        host, self.listener = _listen(bind)
        self.host = "127.0.0.1" if host in ("0.0.0.0", "[::]") else host
        self.url = settings.BASE_URL or f"http://{self.host}:{self.listener.getsockname()[1]}"
        if options["demo"] and settings.IS_LIVE_DEMO:
            try:
                self._serve_live_demo()
            except KeyboardInterrupt:
                raise CommandError("The demo was stopped before it was ready.") from None
            return
        lines = []
        if not _set_up():
            lines.append(f"Create the first administrator at {self.url}{first_run.setup_path()}")
        if options["demo"]:
            demo.load()
            lines.append(demo_folder.how_to_go_live(settings.DATA_DIR))
        self._serve(lines)

    def _serve_live_demo(self) -> None:
        began = time.monotonic()
        self._say("Starting the stand-in for AWS, and preparing the database")
        with StandInProcess(_environment(self.host)) as aws:
            with starting.quietly():
                _set_up(after_migrating=starting.keep_blank_database)
                starting.fill(aws, self._say)
            self._say(f"That took {time.monotonic() - began:.0f} seconds.")
            self._serve(starting.welcome(self.url), aws)

    def _serve(self, lines: list[str], aws: StandInProcess | None = None) -> None:
        where = [f"Accountsite is at {self.url}/admin/", f"Its data is in {settings.DATA_DIR}"]
        # The live demo's links come first, as its sign-in page is no way in.
        lines = [*lines, *where] if aws else [*where, *lines]
        lines += [f"Warning: {caution}" for caution in cautions.find()]
        try:
            encryption.check_keys()
        except encryption.KeyProblem as problem:
            lines.append(f"Warning: {problem}")
        connections.close_all()
        self._say("\n".join(lines))

        # -P keeps the current folder off the import path.
        python = [sys.executable, "-P", "-m"]
        web = [
            *(*python, "accountsite.run_gunicorn", "accountsite.wsgi"),
            f"--bind=fd://{self.listener.fileno()}",
            f"--workers={settings.WEB_WORKERS}",
            *("--threads=8", "--graceful-timeout=5", "--log-level=warning"),
            *("--forwarded-allow-ips=", "--no-control-socket"),
        ]
        worker = [*python, "accountsite.cli", "run_huey", "--skip-checks"]
        companion = aws.child if aws else None
        status = supervise(web, worker, _environment(self.host), self.listener, companion)
        if companion and companion.returncode is not None:
            raise CommandError("The stand-in for AWS has stopped, so the demo has too.")
        if status:
            raise CommandError(f"The web server stopped with status {status}.")

    def _say(self, text: str) -> None:
        self.stdout.write(text)
        self.stdout.flush()


def _set_up(after_migrating: Callable[[], None] = lambda: None) -> bool:
    """Returns whether there is an operator."""
    try:
        with one_machine_at_a_time("migrate"):
            call_command("migrate", interactive=False, verbosity=0)
            after_migrating()
            return _ensure_operator()
    except DatabaseError as error:
        raise CommandError(
            f"The database cannot be used. Check DATABASE_URL or DATA_DIR. {error}"
        ) from None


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
