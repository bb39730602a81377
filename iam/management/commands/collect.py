import os
import shutil
import tempfile
from contextlib import closing
from pathlib import Path
from typing import IO, Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management import BaseCommand, CommandError, CommandParser

from common.files import MB
from common.text import counted, printable, reason_of
from common.validators import clean_account_id
from iam.collection import archive, gaps
from iam.collection.collector import Collector

# With more, a line for each finished account is progress enough.
_FEW_ACCOUNTS = 4


class Command(BaseCommand):
    help = "Read AWS with your own credentials into one file, to import. It needs no database."
    requires_system_checks: Any = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE.zip")
        parser.add_argument(
            "--role-name",
            default="",
            metavar="NAME",
            help="Read the organisation's other accounts too, through the role of this name.",
        )
        parser.add_argument(
            "--account",
            action="append",
            default=[],
            metavar="ID",
            help="Read only this account. Repeat it for several.",
        )
        parser.add_argument("--region", default="", help="The main region, if not your profile's.")
        parser.add_argument(
            "--regions",
            default="",
            metavar="A,B",
            help="Read servers and resource policies only in these.",
        )

    def run_from_argv(self, argv: list[str]) -> None:
        try:
            super().run_from_argv(argv)
        except KeyboardInterrupt:
            self._report("Stopped.")
            # An ordinary exit would wait for the accounts that are still being read.
            os._exit(130)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            if file.exists():
                raise CommandError(f"{file} exists already. Name a new file.")
            # This one has no name, so nothing is left if the process is killed.
            with tempfile.TemporaryFile(dir=file.parent) as draft:
                summary = self._collect(draft, options)
                _publish(draft, file)
        except ValidationError as error:
            raise CommandError(printable(reason_of(error))) from None
        except OSError as error:
            raise CommandError(f"{file} cannot be written: {error.strerror or error}") from None
        size = file.stat().st_size
        self.stdout.write(f"Wrote {file} ({max(size / MB, 0.1):,.1f} MB): {summary}.")
        if size > settings.UPLOAD_MAX_MB * MB:
            self.stdout.write(
                f"That is over the upload limit of {settings.UPLOAD_MAX_MB:,} MB. Raise the "
                "server's UPLOAD_MAX_MB, or collect fewer accounts at a time, with --account."
            )

    def _collect(self, draft: IO[bytes], options: dict[str, Any]) -> str:
        named = list(dict.fromkeys(map(clean_account_id, options["account"])))
        regions = options["regions"].replace(",", " ").split()
        collector = Collector(options["role_name"], options["region"], regions)
        account_ids = _accounts(collector, named)
        self._report(f"Reading {counted(len(account_ids), 'account')} as {collector.caller_arn}")
        if len(account_ids) <= _FEW_ACCOUNTS or options["verbosity"] > 1:
            collector.on_step = lambda account_id, what: self._report(
                f"{collector.label(account_id)}: {what}..."
            )
        unread = in_part = 0
        with closing(archive.Writer(draft, collector.partition, account_ids)) as writer:
            for done, collected in enumerate(collector.read(account_ids), 1):
                writer.add(collected)
                unknown, is_unread = gaps.describe(collected), gaps.is_unread(collected)
                unread += is_unread
                in_part += bool(unknown) and not is_unread
                state = "not read" if is_unread else "read in part" if unknown else "read"
                label = collector.label(collected.account_id)
                self._report(f"[{done}/{len(account_ids)}] {label}: {state}")
                for line in unknown:
                    self._report(f"    {line}")
        if unread == len(account_ids):
            raise CommandError("No account could be read, so nothing was written.")
        in_full = counted(len(account_ids) - unread - in_part, "account")
        return f"{in_full} read in full, {in_part:,} in part and {unread:,} not at all"

    def _report(self, line: str) -> None:
        self.stderr.write(printable(line), style_func=str)


def _accounts(collector: Collector, named: list[str]) -> list[str]:
    if not collector.role_name:
        if set(named) - {collector.own_account}:
            raise CommandError("To read an account other than your own, give --role-name.")
        return [collector.own_account]
    found = named or collector.members()
    if len(found) > archive.MOST_ACCOUNTS:
        raise CommandError(
            f"One file holds at most {archive.MOST_ACCOUNTS:,} accounts, and there are "
            f"{len(found):,}. Collect some at a time, with --account."
        )
    return found


def _publish(draft: IO[bytes], file: Path) -> None:
    """The file appears whole or not at all, and only its owner can read it."""
    draft.seek(0)
    handle, name = tempfile.mkstemp(dir=file.parent, prefix=".collect-")
    try:
        with open(handle, "wb") as copy:
            shutil.copyfileobj(draft, copy)
            copy.flush()
            os.fsync(handle)
        os.replace(name, file)
    finally:
        Path(name).unlink(missing_ok=True)
