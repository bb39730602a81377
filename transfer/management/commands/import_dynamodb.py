import json
from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from common.text import counted, printable
from tenants.management.base import SystemCommand
from transfer.dynamodb import importing, transport


class Command(SystemCommand):
    help = "Import tenants, AWS accounts and memberships. Exits with 1 if an item is invalid."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="An export file.")
        parser.add_argument(
            "--table", action="append", default=[], help="A table to scan. It can be repeated."
        )
        parser.add_argument(
            "--client", help="Whose the AWS accounts and servers are, if there are several."
        )
        parser.add_argument("--dry-run", action="store_true", help="Only say what would happen.")
        parser.add_argument("--json", action="store_true", help="Print the report as JSON.")

    def handle(self, *args: Any, files: list[Path], table: list[str], **options: Any) -> None:
        if not (files or table):
            raise CommandError("Name a file, or a table with --table.")
        items = [item for each in files for item in transport.read_file(each)]
        items += [item for name in table for item in transport.scan(name)]
        report = importing.import_items(
            self.actor,
            items,
            options["dry_run"],
            lambda: self.find_client(options["client"]) if options["client"] else None,
        ).as_dict()
        if options["json"]:
            self.stdout.write(json.dumps({"dry_run": options["dry_run"], **report}))
        else:
            lines = [
                "{type} {key}: {message}".format(**each) for each in report["errors"]
            ] + report["notices"]
            for kind, n in report["types"].items():
                lines.append(
                    f"{kind}: {n['created']:,} new, {n['skipped']:,} already there, "
                    f"{n['invalid']:,} invalid."
                )
            stored = f"Stored {counted(report['created'], 'item')}."
            lines.append("Dry run: nothing was stored." if options["dry_run"] else stored)
            self.stdout.write("\n".join(map(printable, lines)))
        if report["invalid"]:
            raise CommandError(f"{counted(report['invalid'], 'item')} cannot be imported.")
