"""Keeps each row in step with its grants."""

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from typing import Any
from uuid import UUID, uuid4

from django.core.exceptions import ValidationError
from django.db.models import Case, Exists, F, OuterRef, Subquery, Value, When

from common.database.batches import batches
from reviews.models.campaign_choices import RowVerdict
from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow, Verdict
from tenants.models import User


def while_open(campaign: Campaign) -> Campaign:
    """Locks it until the transaction ends."""
    locked = Campaign.objects.select_for_update(no_key=True).get(pk=campaign.pk)
    if locked.applied_at:
        raise ValidationError("This campaign has been applied, and can no longer change.")
    return locked


def update(model: Any, ids: Iterable[Any], **values: Any) -> None:
    for part in batches(ids):
        model.objects.filter(pk__in=part).update(**values)


def sum_up(row_ids: Iterable[UUID | None]) -> None:
    """A row is pending while any of its grants is. It shows the latest decider and comment."""
    items = CampaignItem.objects.filter(row=OuterRef("pk"))
    latest = items.order_by(F("decided_at").desc(nulls_last=True))
    decision = Case(
        When(Exists(items.filter(decision=Verdict.PENDING)), Value(RowVerdict.PENDING)),
        When(~Exists(items.filter(decision=Verdict.REVOKE)), Value(RowVerdict.KEEP)),
        When(~Exists(items.filter(decision=Verdict.KEEP)), Value(RowVerdict.REVOKE)),
        default=Value(RowVerdict.MIXED),
    )
    copied = ("comment", "decided_by", "decided_at", "took_suggestion")
    shown = {name: Subquery(latest.values(name)[:1]) for name in copied}
    update(CampaignRow, set(row_ids), decision=decision, **shown)


def hand_over(campaign: Campaign, items: list[CampaignItem], reviewer: User, why: str) -> None:
    """A row has one reviewer, so it is split if only some of its grants go, and joined again."""
    update(CampaignItem, (each.pk for each in items), reviewer=reviewer)
    moving: dict[Any, list[UUID]] = defaultdict(list)
    for each in items:
        moving[each.row_id].append(each.pk)
    theirs = {each.identity: each.pk for each in campaign.rows.filter(reviewer=reviewer)}
    others = CampaignItem.objects.filter(row=OuterRef("pk")).exclude(reviewer=reviewer)
    rows = campaign.rows.exclude(reviewer=reviewer).annotate(is_shared=Exists(others))
    whole: list[UUID] = []
    changed: list[UUID] = []
    emptied: list[UUID] = []
    for row in (each for part in batches(moving) for each in rows.filter(pk__in=part)):
        if row.identity not in theirs:
            theirs[row.identity] = _twin(row).pk if row.is_shared else row.pk
            whole.append(theirs[row.identity])
        if (target := theirs[row.identity]) != row.pk:
            update(CampaignItem, moving[row.pk], row=target)
            changed.append(target)
            (changed if row.is_shared else emptied).append(row.pk)
    update(CampaignRow, whole, reviewer=reviewer, reviewer_reason=why)
    for part in batches(emptied):
        CampaignRow.objects.filter(pk__in=part).delete()
    sum_up(changed)


def _twin(row: CampaignRow) -> CampaignRow:
    twin = copy(row)
    twin.pk = uuid4()
    twin.save(force_insert=True)
    return twin
