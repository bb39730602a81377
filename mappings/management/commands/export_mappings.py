from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from mappings.models import UserMapping
from mappings.services import mappings
from tenants.management.base import SystemCommand


class Command(SystemCommand):
    help = "Write a client's mappings to FILE (.xlsx or .csv), or as CSV to standard output."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, nargs="?")
        parser.add_argument("--client", help="A name or an ID, if there are several clients.")

    def handle(self, *args: Any, file: Path | None, client: str | None, **options: Any) -> None:
        rows = UserMapping.objects.live().filter(client=self.find_client(client))
        if file is None or str(file) == "-":
            for chunk in mappings.export(self.actor, rows, "csv"):
                self.stdout.write(chunk.decode("utf-8-sig"), ending="")
            return
        if (file_format := file.suffix.lower()[1:]) not in ("xlsx", "csv"):
            raise CommandError("The file's name must end in .xlsx or .csv.")
        try:
            chunks = mappings.export(self.actor, rows, file_format)
            with file.open("wb") as output:
                output.writelines(chunks)
        except OSError as error:
            raise CommandError(f"Cannot write {file}: {error.strerror}.") from None
