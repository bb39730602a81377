from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from iam.services import aws_policies
from tenants.management.base import SystemCommand


class Command(SystemCommand):
    help = "Load AWS's managed policies for every client, from a dump or from moto's catalogue."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", nargs="?", type=Path, help="An authorization-details dump.")

    def handle(self, *args: Any, file: Path | None, **options: Any) -> None:
        try:
            counts = aws_policies.load(self.actor, file.read_bytes() if file else None)
        except OSError as error:
            raise self.refusal(error) from None
        self.stdout.write(f"{counts['added']:,} added, {counts['updated']:,} updated.")
