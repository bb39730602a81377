from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from common.text import counted, printable
from tenants.management.base import SystemCommand
from tenants.services import audit
from transfer.dynamodb import exporting, transport
from transfer.dynamodb.layout import TABLES


class Command(SystemCommand):
    help = (
        "Write tenants, AWS accounts and memberships to DynamoDB. Exits with 1 if any is left out."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        for kind, table in TABLES.items():
            parser.add_argument(f"--{kind}-table", default=table.usual_name, metavar="NAME")
        parser.add_argument("--client", help="Only this client's. A name or an ID.")
        parser.add_argument("--folder", type=Path, help="Write a file for each table here instead.")
        parser.add_argument(
            "--overwrite", action="store_true", help="Write to tables that have items."
        )

    def handle(self, *args: Any, folder: Path | None, **options: Any) -> None:
        client = self.find_client(options["client"]) if options["client"] else None
        names = {kind: options[f"{kind}_table"] for kind in TABLES}
        problems: list[str] = []
        try:
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
            else:
                for kind, name in names.items():
                    transport.prepare(name, TABLES[kind], options["overwrite"])
            for kind, name in names.items():
                items = transport.storable(exporting.ITEMS[kind](client), TABLES[kind], problems)
                if folder:
                    count = transport.write_file(folder / f"{name}.json", items)
                else:
                    count = transport.put(name, items)
                self.stdout.write(f"{name}: {counted(count, 'item')}.")
        except OSError as error:
            raise self.refusal(error) from None
        audit.record(self.actor, "dynamodb.exported", client, severity=audit.CRITICAL, tables=names)
        if problems:
            raise CommandError("\n".join(["These were left out:", *map(printable, problems)]))
