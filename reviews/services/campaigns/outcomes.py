"""Says what revoking each row does, what remains afterwards, and how to end that."""

from collections import defaultdict
from collections.abc import Iterator

from common.text import some
from reviews.grant import SOURCES
from reviews.intended import intended_access
from reviews.models.campaign_choices import Confirmation
from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow, Source, Verdict
from reviews.services.campaigns.rows import update

_DONE: dict[str, str] = {
    Source.MAPPING: "The mapping was deleted.",
    Source.GROUP_MAPPING: "The group's mapping was deleted.",
    Source.IAM_USER: "The IAM user is to be deleted in AWS, with the listed commands.",
    Source.IDENTITY_CENTER: "The assignment is to be removed in AWS, by a plan or the commands.",
    Source.ENTITLEMENT: "The entitlement is to be removed in AWS, with the listed commands.",
    Source.IDENTITY_PROVIDER: "The role is to be taken away at the identity provider.",
    Source.ROLE: "The role's trust is to be removed in AWS, with the listed commands.",
}
_ONCE_GONE: dict[str, str] = {
    Source.IAM_USER: "The IAM user is no longer in AWS.",
    Source.IDENTITY_CENTER: "The access through Identity Center has ended.",
    Source.ENTITLEMENT: "The access through the entitlement has ended.",
    Source.IDENTITY_PROVIDER: "The identity provider no longer lists the role.",
    Source.ROLE: "The role's trust has been removed.",
}


class _Remains:
    def __init__(self, campaign: Campaign) -> None:
        self.rows: dict[CampaignRow, list[CampaignItem]] = defaultdict(list)
        for item in campaign.items.filter(decision=Verdict.REVOKE).select_related("row"):
            if item.row:
                self.rows[item.row].append(item)
        revoked = [item for items in self.rows.values() for item in items]
        self._going = {(each.source, each.reference) for each in revoked}
        self._intended = intended_access(campaign.client_id, accounts=campaign.account_ids)
        self._staying = defaultdict(list)
        others = campaign.items.exclude(decision=Verdict.REVOKE).exclude(email="")
        for email, account, grant in others.filter(source__in=list(SOURCES)).values_list(
            "email", "account_id", "grant"
        ):
            self._staying[email, account].append(grant)

    def of(self, row: CampaignRow) -> Iterator[str]:
        items = [each for each in self.rows[row] if each.confirmation != Confirmation.CONFIRMED]
        pair = row.email, row.account_id
        if any(each.source == Source.GROUP_MAPPING for each in items):
            yield (
                "What AWS gives the group stays until its assignment is removed, by a plan or in "
                "Identity Center."
            )
        elif groups := some([each.group for each in items if each.group], 10):
            yield (
                f"What comes through {groups} stays until they leave it, and no plan does that. "
                "Use the listed commands, or the directory that fills the group. Leaving also "
                "ends what the group gives them in other accounts."
            )
        intents = self._intended.people.get(pair, ())
        of_groups = [
            each.group
            for each in intents
            if each.group and (Source.GROUP_MAPPING, str(each.mapping_id)) not in self._going
        ]
        if of_groups:
            yield f"The mapping of {some(of_groups, 10)} intends access while they are in it."
        if any(
            not each.group and (Source.MAPPING, str(each.mapping_id)) not in self._going
            for each in intents
        ):
            yield "A mapping that was not revoked still intends access. Delete it to end that."
        if staying := self._staying.get(pair):
            yield f"Not revoked: {some(staying)}."


def what_remains(campaign: Campaign) -> list[str]:
    """What applying it would leave in place, of the rows that are to be revoked."""
    remains = _Remains(campaign)
    return [f"{row}: {left}" for row in remains.rows if (left := " ".join(remains.of(row)))]


def record(campaign: Campaign) -> None:
    remains, by_outcome = _Remains(campaign), defaultdict(list)
    for row, items in remains.rows.items():
        done = dict.fromkeys(filter(None, map(_done, items)))
        by_outcome[" ".join([*done, *remains.of(row)])].append(row.pk)
    for outcome, ids in by_outcome.items():
        update(CampaignRow, ids, outcome=outcome)


def _done(item: CampaignItem) -> str:
    if item.source == Source.MEMBERSHIP:
        return f"{item.grant}: {item.outcome}"
    if item.confirmation == Confirmation.CONFIRMED and item.source in _ONCE_GONE:
        return _ONCE_GONE[item.source]
    return "" if item.group and item.source != Source.GROUP_MAPPING else _DONE[item.source]
