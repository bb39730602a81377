from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandError, CommandParser

from common.text import counted
from tenants.management.base import SystemCommand
from transfer import backups


class Command(SystemCommand):
    help = "Write the database and the uploaded files to one file. The server can keep running."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        if file.exists():
            raise CommandError(f"{file} exists already. Name a new file.")
        try:
            made = backups.back_up(self.actor, file)
        except OSError as error:
            raise CommandError(f"{file} cannot be written: {error.strerror or error}") from None
        self.stdout.write(
            f"Wrote {sum(made['rows'].values()):,} rows and "
            f"{counted(len(made['files']), 'file')} to {file}."
        )
        for name in made["missing_files"]:
            self.stdout.write(f"No longer in storage, so not in the backup: {name}")
        place = (
            "ENCRYPTION_KEY" if settings.ENCRYPTION_KEY else settings.DATA_DIR / "encryption_key"
        )
        self.stdout.write(
            "Secrets in it are encrypted, and the encryption key is not in it. Keep a copy of "
            f"{place} somewhere else."
        )
