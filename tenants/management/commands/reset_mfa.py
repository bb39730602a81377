from typing import Any

from django.core.management import CommandParser

from tenants.management.base import SystemCommand
from tenants.services import mfa


class Command(SystemCommand):
    help = "Remove a person's two-factor authentication, so that they can set it up again."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")

    def handle(self, *args: Any, email: str, **options: Any) -> None:
        mfa.reset(self.actor, self.find_person(email))
        self.stdout.write(f"Two-factor authentication is off for {email}.")
