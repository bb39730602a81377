"""What is new in a row since the last campaign that covered its account."""

from collections import defaultdict

from common.text import some
from reviews.models.campaign_choices import Novelty, RowKind, RowVerdict
from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow, Verdict
from reviews.references import References
from reviews.services.campaigns.level_wording import names_in

_LAST_TIME: dict[str, str] = {
    RowVerdict.PENDING: "It was not decided",
    RowVerdict.KEEP: "It was kept",
    RowVerdict.REVOKE: "It was revoked",
    RowVerdict.MIXED: "Part of it was revoked",
}


class Earlier:
    def __init__(self, campaign: Campaign) -> None:
        # By the account, and whether it is for roles, which not every campaign takes.
        self._last: dict[tuple[str, bool], Campaign] = {}
        wanted = set(campaign.account_ids)
        earlier = Campaign.objects.filter(client=campaign.client_id).order_by("created_at")
        for each in earlier.defer("caveats", "account_caveats"):
            for account in wanted.intersection(each.account_ids):
                self._last[account, False] = each
                if each.include_roles:
                    self._last[account, True] = each
        where = {
            "campaign__in": {each.pk for each in self._last.values()},
            "account_id__in": wanted,
        }
        self._rows = defaultdict(list)
        needed = ("campaign", "account_id", "kind", "key", "levels", "decision", "novelty")
        for row in CampaignRow.objects.filter(**where).only(*needed).order_by():
            self._rows[row.campaign_id, row.identity].append(row)
        self._items, self._levels = defaultdict(list), defaultdict(list)
        items = CampaignItem.objects.filter(**where).order_by()
        fields = ("row", "source", "level", "reference", "decision")
        for pk, source, level, *item in items.values_list(*fields):
            self._items[pk].append(item)
            self._levels[pk].append((source, level))

    def compare(self, row: CampaignRow, items: list[CampaignItem]) -> bool:
        """Fills in the row. Returns whether every one of its grants was revoked last time."""
        last = self._last.get((row.account_id, row.kind == RowKind.ROLE))
        if not last:
            row.novelty, row.novelty_detail = Novelty.FIRST, "No earlier campaign covered this."
            return False
        if not (before := self._rows.get((last.pk, row.identity))):
            row.novelty, row.novelty_detail = Novelty.NEW, f"Not in “{last}”."
            return False
        then = [item for each in before for item in self._items[each.pk]]
        if all(each.novelty for each in before):
            had = {
                name.lower() for each in before for name in names_in(each, self._levels[each.pk])
            }
            has = names_in(row, [(each.source, each.level) for each in items])
            added = [level for level in has if level.lower() not in had]
        else:
            # That campaign recorded grants, and not their levels.
            known = References(reference for reference, _ in then)
            added = [each.level or each.grant for each in items if each.reference not in known]
        row.novelty = Novelty.NEW_LEVEL if added else Novelty.UNCHANGED
        row.previous_decision = _together({each.decision for each in before})
        change = f"New since “{last}”: {some(added, 10)}." if added else "Nothing is new since."
        decided = _LAST_TIME[row.previous_decision] + ("." if added else f" in “{last}”.")
        revoked = References(reference for reference, verdict in then if verdict == Verdict.REVOKE)
        if not last.applied_at and any(verdict == Verdict.REVOKE for _, verdict in then):
            decided = f"A reviewer chose to revoke it in “{last}”, which has not been applied."
        row.novelty_detail = f"{change} {decided}" if added else f"{decided} {change}"
        return bool(last.applied_at) and all(each.reference in revoked for each in items)


def _together(decisions: set[str]) -> str:
    if RowVerdict.PENDING in decisions:
        return RowVerdict.PENDING
    return decisions.pop() if len(decisions) == 1 else RowVerdict.MIXED
