from typing import Any

from django.core.exceptions import ValidationError
from django.core.management import CommandError, CommandParser

from accounts.models import AwsAccount
from accounts.services import lifecycle, syncing
from common.text import counted, printable
from tenants.management.base import SystemCommand


class Command(SystemCommand):
    help = "Sync active AWS accounts now, and wait. Exits with 1 if any fails."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("account_ids", nargs="*", help="All active accounts, if none is given.")
        parser.add_argument("--client", help="Only this client's. A name or an ID.")

    def handle(
        self, *args: Any, account_ids: list[str], client: str | None, **options: Any
    ) -> None:
        accounts = AwsAccount.objects.filter(client__status="active")
        if client:
            accounts = accounts.filter(client=self.find_client(client))
        if account_ids:
            accounts = accounts.filter(account_id__in=account_ids)
        else:
            accounts = accounts.filter(status="active")
        if unknown := set(account_ids) - {account.account_id for account in accounts}:
            raise CommandError(f"Not registered: {', '.join(sorted(unknown))}.")
        if not accounts:
            self.stdout.write("No account is active. Deploy one first.")
        if failures := sum(not self._sync(account) for account in accounts):
            raise CommandError(f"{counted(failures, 'account')} did not sync.")

    def _sync(self, account: AwsAccount) -> bool:
        try:
            run = lifecycle.sync(self.actor, account)
        except ValidationError as error:
            self.stdout.write(printable(f"{account}: {error.messages[0]}"))
            return False
        self.see_through(run, syncing.run)
        self.stdout.write(printable(f"{account}: {run.status}. {run.detail}".strip()))
        return run.status == run.Status.DONE
