import json
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.core.files import File
from django.core.management import CommandError, CommandParser
from django.core.serializers.json import DjangoJSONEncoder

from accounts.services.names import AccountNames
from common.text import printable
from iam.api.readings import ImportSerializer
from iam.models import IamImport
from iam.services import imports
from tenants.management.base import SystemCommand

_SIGNS = {"added": "+", "changed": "~", "removed": "-"}


class Command(SystemCommand):
    help = "Load IAM dumps, credential reports and collected files. Exits with 1 if refused."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
        parser.add_argument("--dry-run", action="store_true", help="Only show what would change.")
        parser.add_argument("--json", action="store_true", help="Print the record as the API does.")
        parser.add_argument("--client", help="A name or an ID, if there are several clients.")

    def handle(self, *args: Any, files: list[Path], **options: Any) -> None:
        client = self.find_client(options["client"])
        try:
            with ExitStack() as stack:
                opened = [File(stack.enter_context(path.open("rb"))) for path in files]
                job = imports.start(
                    self.actor, opened, client, wait=True, dry_run=options["dry_run"]
                )
        except (OSError, ValidationError) as error:
            raise self.refusal(error, options["json"]) from None
        if options["json"]:
            self.stdout.write(json.dumps(ImportSerializer(job).data, cls=DjangoJSONEncoder))
        elif not job.detail:
            for line in _summary(job):
                self.stdout.write(printable(line))
        if job.detail:
            raise CommandError(printable(job.detail))


def _summary(job: IamImport) -> Iterator[str]:
    names = AccountNames.for_client(job.client_id)
    for notice in job.notices:
        yield names.in_text(f"Warning: {notice}" if notice in job.warnings else notice)
    for reading in job.readings.order_by("store__account_id"):
        yield (
            f"{names.label(reading.store.account_id)}: {reading.added:,} added, "
            f"{reading.changed:,} changed, {reading.removed:,} removed."
        )
    for each in job.preview:
        added, changed, removed = each["added"], each["changed"], each["removed"]
        counts = f"{added:,} to add, {changed:,} to change, {removed:,} to remove"
        yield f"{names.label(each['account_id'])}: {counts}."
        for change in each["changes"]:
            yield f"  {_SIGNS[change['action']]} {change['kind']} {change['name']}"
        if rest := added + changed + removed - len(each["changes"]):
            yield f"  and {rest:,} more"
    if job.dry_run:
        yield "This was a dry run: nothing was imported."
