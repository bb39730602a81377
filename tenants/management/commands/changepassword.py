from getpass import getpass
from typing import Any

from django.core.management import CommandError, CommandParser

from tenants.management.base import SystemCommand
from tenants.services import records


class Command(SystemCommand):
    """In place of Django's own, which would neither audit nor end the person's sessions."""

    help = "Set a person's password, and end their sessions."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")

    def handle(self, *args: Any, email: str, **options: Any) -> None:
        user = self.find_person(email)
        password = getpass("New password: ")
        if not password or password != getpass("Again: "):
            raise CommandError("The two passwords differ, or are empty.")
        records.update(self.actor, user, new_password=password)
        self.stdout.write(f"The password of {user} is changed.")
