"""Assigns and decides, by the row or by the grant."""

from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from reviews.models.campaign_choices import RowVerdict
from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow, Verdict
from reviews.services.campaigns import reminding, reviewers
from reviews.services.campaigns.rows import hand_over, sum_up, update, while_open
from tenants.access.actor import Actor
from tenants.models import User
from tenants.services import audit

_DECISIONS = (Verdict.KEEP, Verdict.REVOKE)


@transaction.atomic
def assign(actor: Actor, campaign: Campaign, items: QuerySet[CampaignItem], reviewer: User) -> int:
    actor.require("review.write", campaign)
    campaign = while_open(campaign)
    chosen = list(items.filter(campaign=campaign))
    reviewers.check(reviewer, campaign.client_id, "reviewer")
    if _is_own(campaign, chosen, reviewer):
        raise ValidationError({"reviewer": "Nobody reviews their own access. Choose someone else."})
    was_busy = campaign.rows.filter(reviewer=reviewer, decision=RowVerdict.PENDING).exists()
    hand_over(campaign, chosen, reviewer, f"Assigned by {actor}.")
    audit.record(actor, "campaign.assigned", campaign, reviewer=reviewer.email, grants=len(chosen))
    if not was_busy:
        reminding.tell_assigned(campaign, reviewer)
    reminding.withdraw_from_idle(campaign)
    return len(chosen)


@transaction.atomic
def assign_rows(
    actor: Actor, campaign: Campaign, rows: QuerySet[CampaignRow], reviewer: User
) -> int:
    count = rows.filter(campaign=campaign).count()
    assign(actor, campaign, _items_of(rows), reviewer)
    return count


@transaction.atomic
def decide(
    actor: Actor,
    campaign: Campaign,
    items: QuerySet[CampaignItem],
    decision: str,
    comment: str = "",
) -> int:
    """Keep or revoke these grants, all or none. Only their reviewer or an admin may."""
    campaign = while_open(campaign)
    chosen = _authorized(actor, campaign, items)
    if decision not in _DECISIONS:
        raise ValidationError({"decision": "Choose keep or revoke."})
    _record(actor, campaign, chosen, decision, comment, took_suggestion=False)
    return len(chosen)


@transaction.atomic
def decide_rows(
    actor: Actor, campaign: Campaign, rows: QuerySet[CampaignRow], decision: str, comment: str = ""
) -> int:
    count = rows.filter(campaign=campaign).count()
    decide(actor, campaign, _items_of(rows), decision, comment)
    return count


@transaction.atomic
def accept_suggestions(
    actor: Actor, campaign: Campaign, rows: QuerySet[CampaignRow], comment: str = ""
) -> int:
    """Decide as suggested, where that is keep or revoke. No decision that was made is changed."""
    campaign = while_open(campaign)
    rows = rows.filter(campaign=campaign, suggestion__in=_DECISIONS, decision=RowVerdict.PENDING)
    suggested = dict(rows.values_list("pk", "suggestion"))
    chosen = _authorized(actor, campaign, _items_of(rows).filter(decision=Verdict.PENDING))
    for decision in _DECISIONS:
        if items := [each for each in chosen if suggested.get(each.row_id) == decision]:  # type: ignore[arg-type]
            _record(actor, campaign, items, decision, comment, took_suggestion=True)
    return len(suggested)


@transaction.atomic
def change_comment(actor: Actor, campaign: Campaign, row: CampaignRow, comment: str) -> None:
    """The decision stands as it was made. The comment is its decider's, so only they may."""
    campaign, email = while_open(campaign), actor.person.email
    rows = campaign.rows.filter(pk=row.pk)
    chosen = _authorized(actor, campaign, _items_of(rows).filter(decided_by=email))
    if not rows.filter(decided_by=email).exists():
        raise ValidationError(
            "Only whoever last decided this row can change its comment. "
            "Press Keep or Revoke to decide it yourself."
        )
    update(CampaignItem, (each.pk for each in chosen), comment=comment)
    sum_up([row.pk])
    grants = [str(each) for each in chosen[:200]]
    audit.record(actor, "campaign.commented", campaign, comment=comment, grants=grants)


def own_rows(actor: Actor, campaign: Campaign) -> QuerySet[CampaignRow]:
    """Those that are about the actor's own access, which they may not decide."""
    email = actor.person.email
    unowned = list(campaign.items.filter(email=""))
    interests = reviewers.Interests(campaign, unowned, email)
    ids = {each.row_id for each in unowned if each.row_id and email in interests.in_([each])}
    return campaign.rows.filter(email=email) | campaign.rows.filter(pk__in=ids)


def _items_of(rows: QuerySet[CampaignRow]) -> QuerySet[CampaignItem]:
    return CampaignItem.objects.filter(row__in=rows.values("pk"))


def _is_own(campaign: Campaign, items: list[CampaignItem], person: User) -> bool:
    return person.email in reviewers.Interests(campaign, items, person.email).in_(items)


def _authorized(
    actor: Actor, campaign: Campaign, items: QuerySet[CampaignItem]
) -> list[CampaignItem]:
    chosen, person = list(items.filter(campaign=campaign)), actor.person
    is_theirs = all(each.reviewer_id == person.pk for each in chosen)
    actor.decide(
        is_theirs or actor.can("review.write", campaign),
        "review.write",
        campaign,
        "Some of these are another reviewer's.",
    )
    is_own = _is_own(campaign, chosen, person)
    actor.decide(not is_own, "self", campaign, "Nobody reviews their own access.")
    return chosen


def _record(
    actor: Actor,
    campaign: Campaign,
    items: list[CampaignItem],
    decision: str,
    comment: str,
    took_suggestion: bool,
) -> None:
    choice = {"decision": decision, "took_suggestion": took_suggestion}
    by = {"decided_by": actor.person.email, "decided_at": timezone.now()}
    update(CampaignItem, (each.pk for each in items), comment=comment, **choice, **by)
    sum_up(each.row_id for each in items)
    remarks: dict[str, Any] = {"comment": comment, "took_suggestion": took_suggestion}
    audit.record(
        actor,
        "campaign.decided",
        campaign,
        decision=decision,
        count=len(items),
        grants=[str(each) for each in items[:200]],
        **{name: value for name, value in remarks.items() if value},
    )
    reminding.withdraw_from_idle(campaign)
    reminding.tell_if_decided(campaign)
