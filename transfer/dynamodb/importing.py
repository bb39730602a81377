"""Items as rows, by the rules of any other write. What is here already is never changed."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial

from django.db import transaction

from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import audit
from transfer.dynamodb import accounts, entities, values
from transfer.dynamodb.layout import ENTITIES, Item
from transfer.dynamodb.report import Report
from transfer.dynamodb.run import Run

ACCOUNT, MEMBERSHIP = "AwsAccount", "UserMembership"


def import_items(
    actor: Actor,
    items: Iterable[Item],
    dry_run: bool,
    find_client: Callable[[], Client | None] = lambda: None,
) -> Report:
    """`find_client` is for accounts that name none. Valid items are stored in one transaction."""
    actor.require_operator("Only an operator can import from DynamoDB.")
    by_kind, run = defaultdict(list), Run(actor, find_client)
    for item in items:
        by_kind[_kind_of(item)].append(item)
    run.imported_clients = [values.as_id(each.get("id")) for each in by_kind["Client"]]
    with transaction.atomic():
        for kind in ENTITIES:
            run.take(kind, by_kind.pop(kind, []), partial(entities.take, kind=kind))
        run.take(ACCOUNT, by_kind.pop(ACCOUNT, []), accounts.take_account)
        run.take(MEMBERSHIP, by_kind.pop(MEMBERSHIP, []), accounts.take_membership)
        for item in by_kind[""]:
            if item.get("pk") == "CONFIG":
                run.report.note("Configuration items that are not AWS accounts were left out.")
            else:
                run.report.invalid(
                    "Unknown",
                    item,
                    "This is not an item of the tenants, accounts or memberships table.",
                )
        run.set_people()
        run.restore_history()
        audit.record(actor, "dynamodb.imported", severity=audit.CRITICAL, counts=run.report.counts)
        transaction.set_rollback(dry_run)
    return run.report


def _kind_of(item: Item) -> str:
    if str(item.get("Type")) in ENTITIES:
        return item["Type"]
    if (
        str(item.get("sk")).startswith("AWS_ACCOUNT#")
        or {"account_id", "account_name"} <= item.keys()
    ):
        return ACCOUNT
    return MEMBERSHIP if {"userId", "serverId"} <= item.keys() else ""
