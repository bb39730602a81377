import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.core.files import File
from django.core.management import CommandError, CommandParser
from django.core.serializers.json import DjangoJSONEncoder

from common.text import printable
from iam.api.readings import ImportSerializer
from iam.services import imports
from tenants.management.base import SystemCommand


class Command(SystemCommand):
    help = "Load authorization-details dumps and credential reports. Exits with 1 if refused."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
        parser.add_argument("--json", action="store_true", help="Print the record as the API does.")
        parser.add_argument("--client", help="A name or an ID, if there are several clients.")

    def handle(self, *args: Any, files: list[Path], **options: Any) -> None:
        client = self.find_client(options["client"])
        try:
            with ExitStack() as stack:
                opened = [File(stack.enter_context(path.open("rb"))) for path in files]
                job = imports.start(self.actor, opened, client, wait=True)
        except (OSError, ValidationError) as error:
            raise self.refusal(error, options["json"]) from None
        if options["json"]:
            self.stdout.write(json.dumps(ImportSerializer(job).data, cls=DjangoJSONEncoder))
        else:
            for notice in job.notices:
                self.stdout.write(printable(notice))
            for each in job.readings.order_by("store__account_id"):
                self.stdout.write(
                    f"{each.store.account_id}: {each.added:,} added, {each.changed:,} changed, "
                    f"{each.removed:,} removed."
                )
        if job.detail:
            raise CommandError(printable(job.detail))
