import json
import os
from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser
from django.core.serializers.json import DjangoJSONEncoder

from accounts.models import AwsAccount
from common.text import printable
from memberships.api.cognito import MigrationSerializer
from memberships.models import CognitoMigration
from memberships.services import migration
from tenants.management.base import SystemCommand


class Command(SystemCommand):
    help = (
        "Make each Cognito group's members admins of its server. Exits with 1 if any is left out."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("user_pool_id")
        parser.add_argument("--account", help="The AWS account ID, if several are registered.")
        parser.add_argument("--client", help="A name or an ID, if there are several clients.")
        parser.add_argument("--dry-run", action="store_true", help="Only say what would happen.")
        parser.add_argument("--json", action="store_true", help="Print the record as the API does.")
        parser.add_argument("--report", type=Path, help="Write the report to this xlsx file.")

    def handle(self, *args: Any, user_pool_id: str, **options: Any) -> None:
        path = options["report"]
        if path and not (path.suffix == ".xlsx" and os.access(path.parent, os.W_OK)):
            raise CommandError("--report must name an .xlsx file in a folder that can be written.")
        active = AwsAccount.objects.filter(
            client=self.find_client(options["client"]), status="active"
        )
        accounts = active.filter(account_id=options["account"]) if options["account"] else active
        if len(accounts) != 1:
            names = printable(", ".join(map(str, active[:20]))) or "none yet"
            raise CommandError(
                f"Give an active AWS account's ID with --account. There are: {names}."
            )
        job = migration.start(self.actor, accounts[0], user_pool_id, options["dry_run"])
        self.see_through(job, migration.run)
        if options["json"]:
            self.stdout.write(json.dumps(MigrationSerializer(job).data, cls=DjangoJSONEncoder))
        else:
            self._describe(job)
        if path:
            try:
                path.write_bytes(b"".join(migration.report(job)))
            except OSError as error:
                raise CommandError(f"Cannot write {path}: {error.strerror}.") from None
        if job.detail or job.problems:
            raise CommandError(printable(job.detail or "Some members would not be migrated."))

    def _describe(self, job: CognitoMigration) -> None:
        for row in job.members:
            if row["note"]:
                parts = row["group"], row["email"] or row["username"], row["outcome"], row["note"]
                self.stdout.write(printable(": ".join(filter(None, parts))))
        self.stdout.write(
            f"{'Dry run' if job.dry_run else 'Migration'}: {job.source_count:,} in Cognito, "
            f"{job.created:,} new, {job.skipped:,} already migrated, {job.problems:,} not migrated."
        )
