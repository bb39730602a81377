"""What was not known of each account when a campaign started."""

from collections import defaultdict
from collections.abc import Iterator

from common.text import some
from reviews.checks.facts import Facts
from reviews.kinds import KINDS
from reviews.models.campaigns import Campaign
from reviews.services import campaign_grants
from reviews.services.campaigns.trusts import Trust


def gaps_in(facts: Facts, account: str) -> Iterator[str]:
    """Why a person may hold more there than is known."""
    yield from (each.rstrip() for each in campaign_grants.gaps(facts, account))
    if unknown := facts.provider.unknown.get(account):
        yield str(unknown)


def by_account(campaign: Campaign, facts: Facts, trusts: list[Trust]) -> dict[str, list[str]]:
    found = defaultdict(list, {each: list(gaps_in(facts, each)) for each in campaign.account_ids})
    unreadable = defaultdict(list)
    for each in trusts:
        if not each.policy.is_known:
            unreadable[each.store.account_id].append(each.role.name)
    for account, names in unreadable.items():
        found[account].append(f"The trust of {some(names, 20)} could not be read.")
    for account in campaign.account_ids:
        store = facts.stores.get(account)
        if campaign.include_roles and not (store and store.knows("roles")):
            found[account].append("Its roles were not read in full, so some may be missing.")
        if account in facts.intended.unknown:
            found[account].append("The members of a mapped group are not known.")
        for reason, kinds in facts.settings.unknown.get(account, {}).items():
            titles = [KINDS[kind].title for kind in kinds]
            found[account].append(f"{reason} Not checked: {some(titles, 8)}.")
    return {account: each for account, each in found.items() if each}
