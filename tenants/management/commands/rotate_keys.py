from typing import Any

from django.core.management import CommandParser

from common.secrets import encryption
from tenants.management.base import SystemCommand
from tenants.services import keys


class Command(SystemCommand):
    help = "Re-encrypt every secret under a new key, while the server runs."

    def add_arguments(self, parser: CommandParser) -> None:
        choice = parser.add_mutually_exclusive_group()
        choice.add_argument(
            "--retire", action="store_true", help="Remove the old keys, and make no new one."
        )
        choice.add_argument("--print-key", action="store_true", help="Only print a new key.")

    def execute(self, *args: Any, **options: Any) -> str | None:
        self.needs_schema = not options["print_key"]
        return super().execute(*args, **options)

    def handle(self, *args: Any, retire: bool, print_key: bool, **options: Any) -> None:
        if print_key:
            self.stdout.write(encryption.new_key())
            return
        for name, count in keys.rotate(self.actor, retire).items():
            self.stdout.write(f"Re-encrypted {name}: {count:,}")
        if retire:
            self.stdout.write("The old keys are removed.")
