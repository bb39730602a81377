from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from mappings.models import GroupMapping, UserMapping
from mappings.services import exporting
from tenants.management.base import SystemCommand


class Command(SystemCommand):
    help = "Write a client's mappings to FILE (.xlsx or .csv), or as CSV to standard output."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, nargs="?")
        parser.add_argument("--client", help="A name or an ID, if there are several clients.")

    def handle(self, *args: Any, file: Path | None, client: str | None, **options: Any) -> None:
        owner = self.find_client(client)
        rows = UserMapping.objects.live().filter(client=owner)
        groups = GroupMapping.objects.live().filter(client=owner)
        if file is None or str(file) == "-":
            for chunk in exporting.export(self.actor, rows, "csv", groups):
                self.stdout.write(chunk.decode("utf-8-sig"), ending="")
            return
        if (file_format := file.suffix.lower()[1:]) not in ("xlsx", "csv"):
            raise CommandError("The file's name must end in .xlsx or .csv.")
        try:
            chunks = exporting.export(self.actor, rows, file_format, groups)
            with file.open("wb") as output:
                output.writelines(chunks)
        except OSError as error:
            raise CommandError(f"Cannot write {file}: {error.strerror}.") from None
