"""Starts a campaign."""

from collections.abc import Sequence
from datetime import date, timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from common import validators
from common.caching.garbage import collector_paused
from common.database.bulk import insert_objects
from common.database.locks import lock
from reviews.checks.facts import Facts
from reviews.models.campaign_choices import ReviewerRule
from reviews.models.campaigns import Campaign, CampaignItem
from reviews.services import campaign_grants, refreshing
from reviews.services.campaigns import calendar, reminding, scope
from reviews.services.campaigns.briefing import Briefing, Gathered
from reviews.services.campaigns.reviewers import Chooser, Interests, check
from reviews.services.campaigns.trusts import Trusts
from tenants.access.actor import Actor
from tenants.models import Client, User
from tenants.services import audit, records

_REPEATS_WITHIN = timedelta(minutes=5)
_FINDINGS_ARE_OLD = "Findings were waiting to be refreshed, so they may be out of date."


def start(
    actor: Actor,
    name: str,
    account_ids: Sequence[str],
    reviewers: Sequence[User],
    client: Client | None = None,
    *,
    due_on: date | None = None,
    repeats: bool = False,
    reviewer_rule: str = ReviewerRule.NAMED,
    include_roles: bool = False,
    all_accounts: bool = False,
) -> Campaign:
    """The same request, sent again within a few minutes, gets the same campaign."""
    client = client or actor.only_client("review.write")
    for code in ("review.write", "mapping.read", "iam.read", "server.read"):
        actor.require(code, client)
    if all_accounts:
        account_ids = scope.all_accounts(actor, client.pk)
    try:
        accounts = sorted({validators.clean_account_id(each) for each in account_ids})
    except ValidationError as error:
        raise ValidationError({"account_ids": error}) from None
    if not (accounts and reviewers):
        raise ValidationError({"reviewers" if accounts else "account_ids": "Choose at least one."})
    for each in reviewers:
        check(each, client.pk, "reviewers")
    campaign = Campaign(
        client=client,
        name=name,
        account_ids=accounts,
        all_accounts=all_accounts,
        organizer=actor.user,
        named_reviewers=[str(each.pk) for each in reviewers],
        due_on=due_on,
        repeats=repeats,
        reviewer_rule=reviewer_rule,
        include_roles=include_roles,
    )
    records.validate(campaign)
    calendar.check_due_date(campaign)
    calendar.check_repetition(campaign)
    campaign.series_began_on = campaign.today
    if repeats:
        campaign.next_start_on = calendar.next_quarter(campaign.today, campaign.today)
    refreshing.catch_up(actor)
    return begin(actor, campaign, reviewers)


@collector_paused()
@transaction.atomic
def begin(actor: Actor, campaign: Campaign, reviewers: Sequence[User]) -> Campaign:
    """Freeze and store a new campaign. For a caller that has authorized."""
    lock("campaign", campaign.client_id, campaign.name)
    campaign.started_by = str(actor)
    facts = campaign_grants.facts_of(campaign)
    with timezone.override(campaign.client.zone):
        gathered = _freeze(campaign, facts)
    items = [item for _, theirs in gathered for item in theirs]
    chooser, interests = Chooser(campaign, reviewers), Interests(campaign, items, held=facts.grants)
    for row, theirs in gathered:
        row.campaign = campaign
        row.reviewer, row.reviewer_reason = chooser.choose(row, interests.in_(theirs))
        for item in theirs:
            item.campaign, item.row, item.reviewer = campaign, row, row.reviewer
    if earlier := _just_started(campaign, items):
        return earlier
    campaign.save()
    insert_objects([row for row, _ in gathered])
    insert_objects(items)
    audit.record(
        actor,
        "campaign.started",
        campaign,
        accounts=campaign.account_ids,
        grants=len(items),
        rows=len(gathered),
        due_on=campaign.due_on,
        repeats=campaign.repeats,
        reviewer_rule=campaign.reviewer_rule,
    )
    reminding.tell_assigned(campaign)
    return campaign


def _freeze(campaign: Campaign, facts: Facts) -> Gathered:
    is_waiting = refreshing.due().filter(client=campaign.client_id).exists()
    trusts = Trusts(facts)
    roles = [each.as_item() for each in trusts.reviewed] if campaign.include_roles else []
    items = campaign_grants.within_limit(campaign, facts, roles)
    briefing = Briefing(campaign, facts, trusts)
    campaign.caveats = campaign_grants.caveats(campaign, facts)
    campaign.account_caveats = briefing.caveats()
    for account in campaign.account_ids if is_waiting else ():
        campaign.account_caveats.setdefault(account, []).append(_FINDINGS_ARE_OLD)
    return briefing.gather(items)


def _just_started(campaign: Campaign, items: list[CampaignItem]) -> Campaign | None:
    """An open campaign that the same person has just started with the same grants and choices."""
    same = ("client", "name", "started_by", "due_on", "repeats", "reviewer_rule", "include_roles")
    recent = Campaign.objects.filter(
        applied_at=None,
        all_accounts=campaign.all_accounts,
        created_at__gt=timezone.now() - _REPEATS_WITHIN,
        **{name: getattr(campaign, name) for name in same},
    )
    wanted = {(each.reference, each.reviewer_id) for each in items}
    for each in recent:
        listed = each.items.order_by().values_list("reference", "reviewer")
        if each.account_ids == campaign.account_ids and set(listed) == wanted:
            return each
    return None
