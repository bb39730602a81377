import json
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.core.files import File
from django.core.management import CommandError, CommandParser
from django.core.serializers.json import DjangoJSONEncoder

from common.text import counted, printable
from mappings.api.uploads import UploadSerializer
from mappings.models import MappingUpload
from mappings.services import uploads
from tenants.management.base import SystemCommand


class Command(SystemCommand):
    help = "Store a sheet's mappings. Exits with 1 if the file is refused or a row is invalid."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--dry-run", action="store_true", help="Only say what would happen.")
        parser.add_argument("--json", action="store_true", help="Print the record as the API does.")
        parser.add_argument("--client", help="A name or an ID, if there are several clients.")
        for name in MappingUpload.OPTIONS:
            field: Any = MappingUpload._meta.get_field(name)
            kind: Any = {"action": "store_true"} if field.default is False else {"default": ""}
            parser.add_argument(f"--{name.replace('_', '-')}", help=field.help_text, **kind)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        client = self.find_client(options["client"])
        chosen = {name: options[name] for name in ("dry_run", *MappingUpload.OPTIONS)}
        try:
            with file.open("rb") as content:
                upload = uploads.start(self.actor, File(content), client, wait=True, **chosen)
        except (OSError, ValidationError) as error:
            raise self.refusal(error, options["json"]) from None
        if options["json"]:
            self.stdout.write(json.dumps(UploadSerializer(upload).data, cls=DjangoJSONEncoder))
        else:
            self._describe(upload)
        if upload.detail or upload.invalid:
            problem = upload.detail or f"The sheet has {counted(upload.invalid, 'invalid row')}."
            raise CommandError(printable(problem))

    def _describe(self, upload: MappingUpload) -> None:
        lines = [*upload.notices]
        lines += ["Row {row}, {column} “{value}”: {message}".format(**e) for e in upload.errors]
        if upload.restorable:
            lines.append("If those IDs did lose leading zeros, add --restore-zeros.")
        if not upload.detail:
            left_out = f", {upload.left_out:,} left out" if upload.left_out else ""
            lines.append(
                f"{'Dry run, nothing stored' if upload.dry_run else 'Stored'}: "
                f"{upload.created:,} new, {upload.skipped:,} already there, "
                f"{upload.removed:,} removed, {upload.invalid:,} invalid{left_out}."
            )
        for line in lines:
            self.stdout.write(printable(line))
