from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from common.text import counted
from tenants.management.base import SystemCommand
from transfer import backups, occupancy


class Command(SystemCommand):
    help = "Load a backup into this installation's database and storage. Stop the server first."
    needs_schema = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--replace", action="store_true", help="Delete the data that is here.")

    def handle(self, *args: Any, file: Path, replace: bool, **options: Any) -> None:
        if not file.is_file():
            raise CommandError(f"There is no file {file}.")
        with occupancy.alone():
            found = backups.restore(self.actor, file, replace)
        self.stdout.write(
            f"Restored {sum(found['rows'].values()):,} rows and "
            f"{counted(len(found['files']), 'file')}, "
            f"as of {found['made_at'][:19]} UTC."
        )
        self.stdout.write("\n".join(backups.what_came_back(found)))
        if not backups.has_the_key(found):
            self.stdout.write(
                "This server does not have the backup's encryption key, so AWS keys and two-factor "
                "secrets cannot be used yet. Set ENCRYPTION_KEY, or copy the file encryption_key "
                "into DATA_DIR."
            )
