"""What `plan` and `apply` share."""

import json
import sys
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management import CommandError, CommandParser
from django.core.serializers.json import DjangoJSONEncoder

from accounts.services.names import AccountNames
from common.text import counted, printable
from provisioning.api.plans import PlanChangeSerializer, PlanSerializer
from provisioning.models import Change, Plan
from provisioning.services import overview, planning
from tenants.access.actor import Actor, Refused
from tenants.management.base import SystemCommand

DRIFT = 2


class PlanCommand(SystemCommand):
    def add_arguments(self, parser: CommandParser) -> None:
        # Otherwise argparse answers a mistyped option with the exit status that means drift.
        parser.called_from_command_line = False
        parser.add_argument("--client", help="A name or an ID, if there are several clients.")
        parser.add_argument("--email", default="", help="Plan only this person's access.")
        parser.add_argument("--as", dest="person", metavar="EMAIL", help="Act as this admin.")
        parser.add_argument("--json", action="store_true", help="Print the plan as the API does.")

    def run_from_argv(self, argv: list[str]) -> None:
        try:
            super().run_from_argv(argv)
        except CommandError as error:
            sys.exit(str(error))

    def handle(self, *args: Any, person: str | None, **options: Any) -> None:
        try:
            self.run(Actor(self.find_person(person)) if person else self.actor, **options)
        except (ValidationError, Refused) as error:
            raise self.refusal(error, options["json"]) from None

    def run(self, actor: Actor, **options: Any) -> None:
        raise NotImplementedError

    def make_plan(self, actor: Actor, account_ids: list[str], options: dict[str, Any]) -> Plan:
        client = self.find_client(options["client"])
        plan = planning.start(actor, client.pk, account_ids, options["email"], "The command line")
        self.see_through(plan, planning.run)
        return plan

    def report(self, plan: Plan, as_json: bool) -> None:
        """Print the plan, and raise if it failed."""
        if as_json:
            changes = PlanChangeSerializer(plan.changes.all(), many=True).data
            record = {**PlanSerializer(plan).data, "changes": changes}
            self.stdout.write(json.dumps(record, cls=DjangoJSONEncoder))
        elif plan.read_at:
            self.stdout.write("\n".join(map(printable, describe(plan))))
        if plan.status == Plan.Status.FAILED:
            raise CommandError(printable(plan.detail))


def describe(plan: Plan) -> Iterator[str]:
    named = AccountNames.for_client(plan.client_id).in_text
    for change in plan.changes.all():
        yield named(_line(change, is_applied=bool(plan.applied_at)))
    for notice in plan.notices:
        yield f"Notice: {named(notice['message'])}"
        yield from (f"    {command}" for command in notice["commands"])
    if not plan.applied_at:
        totals = f"{counted(plan.grants, 'grant')}, {counted(plan.revocations, 'revocation')}"
        yield f"Plan {plan.pk}: {totals}."
        return
    states = overview.states_of(plan)
    yield (
        f"Plan {plan.pk}: {states['confirmed']:,} confirmed, {states['failed']:,} failed, "
        f"{states['skipped']:,} skipped, {states['planned'] + states['sent']:,} waiting."
    )
    if until := overview.sessions_end(plan):
        yield f"Sessions that were open stay usable until {until:%Y-%m-%d %H:%M %Z} at the latest."


def _line(change: Change, is_applied: bool) -> str:
    sign = "+" if change.action == Change.Action.GRANT else "-"
    about = f"{change.state}. {change.detail}" if is_applied else change.cause
    return f"{sign} {change}: {about}".strip()
