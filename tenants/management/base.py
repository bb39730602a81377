import json
import logging
import time
from collections.abc import Callable
from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError
from django.core.management import BaseCommand, CommandError
from django.db import OperationalError, connection
from django.db.migrations.executor import MigrationExecutor

from common.monitoring.outages import outage_of
from common.secrets.encryption import KeyProblem
from common.text import printable, reason_of
from tenants.access.actor import Actor
from tenants.models import Client, User
from tenants.services.jobs import J


class SystemCommand(BaseCommand):
    """A command that acts as the system, and reports what is invalid without a traceback."""

    requires_system_checks: Any = []
    needs_schema = True

    @property
    def actor(self) -> Actor:
        return Actor(system=self.__module__.rpartition(".")[2])

    def execute(self, *args: Any, **options: Any) -> str | None:
        try:
            executor = MigrationExecutor(connection)
        except OperationalError as error:
            raise CommandError(
                f"The database cannot be used. Check DATABASE_URL or DATA_DIR. {error}"
            ) from None
        if self.needs_schema and executor.migration_plan(executor.loader.graph.leaf_nodes()):
            raise CommandError("The database is not set up, or is older. Run `serve` or `migrate`.")
        # The system is always allowed, and a shell's output is for its results.
        decisions = logging.getLogger("accountsite.authorization")
        decisions.disabled = options.get("verbosity", 1) < 2
        try:
            return super().execute(*args, **options)
        except ValidationError as error:
            raise CommandError(printable(" ".join(error.messages))) from None
        except KeyProblem as problem:
            raise CommandError(str(problem)) from None
        except Exception as error:
            if outage := outage_of(error):
                raise CommandError(f"{outage.message.rstrip('.')}. ({error})") from None
            raise
        finally:
            decisions.disabled = False

    def refusal(self, error: Exception, as_json: bool = False) -> CommandError:
        detail = reason_of(error)
        if as_json:
            self.stdout.write(json.dumps({"status": "failed", "detail": detail}))
        return CommandError(printable(detail))

    def see_through(self, job: J, run: Callable[[J], None]) -> None:
        """Do a job here or, if a worker has it, wait for that. If the worker dies, take over."""
        while not job.is_finished:
            run(job)
            job.refresh_from_db()
            if not job.is_finished:
                time.sleep(0.5)
                type(job).recover()

    def find_person(self, email: str) -> User:
        if not (user := User.objects.filter(email=email.strip().lower()).first()):
            raise CommandError(f"Nobody has the email address {email}.")
        return user

    def find_client(self, name_or_id: str | None) -> Client:
        clients = Client.objects.all()
        if name_or_id:
            try:
                clients = clients.filter(pk=UUID(name_or_id))
            except ValueError:
                clients = clients.filter(name__iexact=name_or_id)
        if len(clients) != 1:
            names = ", ".join(Client.objects.values_list("name", flat=True)[:20])
            raise CommandError(f"Name a client with --client. There are: {names}.")
        return clients[0]
