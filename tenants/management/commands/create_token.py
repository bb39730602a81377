from typing import Any

from django.core.management import CommandParser

from tenants.management.base import SystemCommand
from tenants.services import tokens


class Command(SystemCommand):
    help = "Print a new API token for a person, and nothing else."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        parser.add_argument("--name", default="", help="what the token is for")

    def handle(self, *args: Any, email: str, name: str, **options: Any) -> None:
        self.stdout.write(tokens.issue_api_token(self.actor, self.find_person(email), name)[1])
