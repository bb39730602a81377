"""Which regions a client reads, and which of them an account could not."""

from django.db import transaction

from accounts.aws.problems import CLOSED_REGION, AwsProblem
from accounts.models import AwsAccount, RegionChoice
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import records

NOT_CHOSEN = "This region is not among the chosen ones."


def chosen(actor: Actor, client: Client) -> list[str]:
    actor.require("aws_account.read", client)
    return RegionChoice.of(client.pk)


@transaction.atomic
def choose(actor: Actor, client: Client, regions: list[str]) -> list[str]:
    """An empty list means every enabled region. It takes effect at each account's next sync."""
    actor.require("aws_account.write", client)
    choice = RegionChoice.objects.get_or_create(client=client)[0]
    return records.update(actor, choice, regions=sorted(set(regions))).regions


def record_unread(account: AwsAccount, problems: dict[str, AwsProblem]) -> dict[str, str]:
    """Note the regions whose servers a sync did not read, in the transaction that stores the rest.

    Returns the reasons that make the sync partial. A denial by an SCP does not.
    """
    failed = {region: p.messages[0] for region, p in problems.items() if not p.is_denied_by_scp}
    left_out = set(account.enabled_regions) - set(account.regions_to_read())
    account.record_unread_regions(
        dict.fromkeys(sorted(left_out), NOT_CHOSEN)
        | dict.fromkeys(problems, CLOSED_REGION)
        | failed
    )
    return failed
