"""Review campaigns: start, assign, decide, apply, export."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import cycle
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Count, Q, QuerySet
from django.utils import timezone

from common import validators
from common.database.locks import lock
from common.files import NamedFile
from common.sheets.writing import xlsx_chunks
from common.text import reason_of
from common.web import released
from mappings.models import GroupMapping
from mappings.services import mappings
from memberships.models import Membership
from memberships.services import members
from reviews import grants
from reviews.grant import SOURCES
from reviews.models import Campaign, CampaignItem, Revocation
from reviews.models.campaigns import Source, Verdict, clients_reviewed_by
from reviews.references import References
from reviews.services import campaign_grants, commands, revocations
from tenants.access.actor import Actor, Refused
from tenants.models import Client, User
from tenants.services import audit, records

IN_AWS = "To be removed in AWS."
AT_PROVIDER = "To be removed at the identity provider."
_ONCE_GONE = {
    IN_AWS: "No longer in AWS.",
    AT_PROVIDER: "No longer in the identity provider's sheet.",
}
_REPEATS_WITHIN = timedelta(minutes=5)
_COLUMNS = {
    "Person": 32,
    "Account": 15,
    "Type": 18,
    "Grant": 60,
    "Reviewer": 28,
    "Decision": 10,
    "Decided by": 28,
    "Decided at (UTC)": 20,
    "Comment": 40,
    "Outcome": 40,
}


def with_counts(rows: QuerySet[Campaign]) -> QuerySet[Campaign]:
    """Adds `pending`, `keep` and `revoke`."""
    counts = {name: Count("items", filter=Q(items__decision=name)) for name in Verdict.values}
    return rows.annotate(**counts).order_by("-created_at")


@transaction.atomic
def start(
    actor: Actor,
    name: str,
    account_ids: Sequence[str],
    reviewers: Sequence[User],
    client: Client | None = None,
) -> Campaign:
    """The same request, sent again within a few minutes, gets the same campaign."""
    client = client or actor.only_client("review.write")
    for code in ("review.write", "mapping.read", "iam.read", "server.read"):
        actor.require(code, client)
    try:
        accounts = sorted({validators.clean_account_id(each) for each in account_ids})
    except ValidationError as error:
        raise ValidationError({"account_ids": error}) from None
    if not (accounts and reviewers):
        raise ValidationError({"reviewers" if accounts else "account_ids": "Choose at least one."})
    for each in reviewers:
        _check_reviewer(each, client.pk, "reviewers")
    campaign = Campaign(client=client, name=name, account_ids=accounts, started_by=str(actor))
    records.validate(campaign)
    lock("campaign", client.pk, name)
    items = campaign_grants.within_limit(campaign)
    _share_out(items, reviewers)
    if earlier := _just_started(campaign, items):
        return earlier
    campaign.caveats = campaign_grants.caveats(campaign)
    campaign.save()
    for item in items:
        item.campaign = campaign
    CampaignItem.objects.bulk_create(items, batch_size=500)
    audit.record(actor, "campaign.started", campaign, accounts=accounts, grants=len(items))
    return campaign


def _share_out(items: list[CampaignItem], reviewers: Sequence[User]) -> None:
    """One person's grants go to one reviewer, who is someone else."""
    turns, chosen, covered = cycle(reviewers), {}, campaign_grants.members_covered(items)
    for item in items:
        if (who := item.email or item.reference) not in chosen:
            theirs = covered[who] if item.source == Source.GROUP_MAPPING else {item.email}
            offered = (next(turns) for _ in reviewers)
            chosen[who] = next((each for each in offered if each.email not in theirs), None)
        item.reviewer = chosen[who]


def _any_group_covers(items: QuerySet[CampaignItem], person: User) -> bool:
    covered = campaign_grants.members_covered(items.filter(source=Source.GROUP_MAPPING))
    return any(person.email in emails for emails in covered.values())


def _just_started(campaign: Campaign, items: list[CampaignItem]) -> Campaign | None:
    """An open campaign that the same person has just started with the same grants and reviewers."""
    recent = Campaign.objects.filter(
        client=campaign.client_id,
        name=campaign.name,
        started_by=campaign.started_by,
        applied_at=None,
        created_at__gt=timezone.now() - _REPEATS_WITHIN,
    )
    wanted = {(each.reference, each.reviewer_id) for each in items}
    for each in recent:
        listed = each.items.order_by().values_list("reference", "reviewer")
        if each.account_ids == campaign.account_ids and set(listed) == wanted:
            return each
    return None


def _check_reviewer(reviewer: User, client_id: Any, field: str) -> None:
    belongs = reviewer.is_superuser or clients_reviewed_by(reviewer.pk).filter(pk=client_id)
    if not (reviewer.is_active and belongs):
        raise ValidationError({field: f"{reviewer} is disabled, or is not of this client."})


def _while_open(campaign: Campaign) -> Campaign:
    locked = Campaign.objects.select_for_update(no_key=True).get(pk=campaign.pk)
    if locked.applied_at:
        raise ValidationError("This campaign has been applied, and can no longer change.")
    return locked


@transaction.atomic
def assign(actor: Actor, campaign: Campaign, items: QuerySet[CampaignItem], reviewer: User) -> int:
    actor.require("review.write", campaign)
    items = items.filter(campaign=_while_open(campaign))
    _check_reviewer(reviewer, campaign.client_id, "reviewer")
    if items.filter(email=reviewer.email).exists() or _any_group_covers(items, reviewer):
        raise ValidationError({"reviewer": "Nobody reviews their own access. Choose someone else."})
    count = items.update(reviewer=reviewer)
    audit.record(actor, "campaign.assigned", campaign, reviewer=reviewer.email, grants=count)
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
    items, person = items.filter(campaign=_while_open(campaign)), actor.person
    is_theirs = not items.exclude(reviewer=person).exists()
    actor.decide(
        is_theirs or actor.can("review.write", campaign),
        "review.write",
        campaign,
        "Some of these are another reviewer's.",
    )
    # An IAM user may have been linked to the reviewer since the campaign started.
    held = grants.of_client(campaign.client_id, person.email)
    theirs = References(each.reference for each in held)
    now_theirs = [each for each in items.values_list("reference", flat=True) if each in theirs]
    actor.decide(
        not items.filter(Q(email=person.email) | Q(reference__in=now_theirs)).exists()
        and not _any_group_covers(items, person),
        "self",
        campaign,
        "Nobody reviews their own access.",
    )
    if decision not in (Verdict.KEEP, Verdict.REVOKE):
        raise ValidationError({"decision": "Choose keep or revoke."})
    names = [str(each) for each in items[:200]]
    count = items.update(
        decision=decision, comment=comment, decided_by=person.email, decided_at=timezone.now()
    )
    audit.record(actor, "campaign.decided", campaign, decision=decision, count=count, grants=names)
    return count


@transaction.atomic
def apply(actor: Actor, campaign: Campaign) -> Campaign:
    """Carry out the revocations and close it. What is undecided stays, and is shown as such."""
    actor.require("review.write", campaign)
    campaign, now = _while_open(campaign), timezone.now()
    revoked = campaign.items.filter(decision=Verdict.REVOKE)
    reason = f"Revoked in the campaign “{campaign}” on {now:%Y-%m-%d}."
    if ids := [int(each.reference) for each in revoked.filter(source=Source.MAPPING)]:
        mappings.remove_many(actor, campaign.client, ids, reason)
        revoked.filter(source=Source.MAPPING).update(outcome="Deleted.")
    of_groups = revoked.filter(source=Source.GROUP_MAPPING)
    for row in GroupMapping.objects.live().filter(
        client=campaign.client_id, pk__in=[int(each.reference) for each in of_groups]
    ):
        records.delete(actor, row)
    of_groups.update(outcome="Deleted.")
    for item in revoked.filter(source=Source.MEMBERSHIP):
        revoked.filter(pk=item.pk).update(outcome=_remove_membership(actor, item))
    held = _in_aws(campaign)
    revocations.revoke_grants(held, reason)
    # A grant that is out of the mirror just now is revoked too, in case it returns.
    present = References(each.reference for each in held)
    absent = [each for each in _revoked_in_aws(campaign) if each not in present]
    revocations.revoke(campaign.client_id, absent, reason)
    revoked.filter(source=Source.IDENTITY_PROVIDER).update(outcome=AT_PROVIDER)
    revoked.filter(outcome="").update(outcome=IN_AWS)
    campaign.applied_at, campaign.applied_by = now, str(actor)
    campaign.save()
    audit.record(
        actor,
        "campaign.applied",
        campaign,
        severity=audit.WARNING,
        wrote=[Revocation],
        revoked=revoked.count(),
    )
    return campaign


def obstacles(campaign: Campaign) -> list[str]:
    """What applying it would be unable to do."""
    revoked = campaign.items.filter(decision=Verdict.REVOKE, source=Source.MEMBERSHIP)
    going = Membership.objects.filter(pk__in=list(revoked.values_list("reference", flat=True)))
    return [
        f"{server} keeps its last admin, unless you add another first."
        for server in members.left_without_admin(going)
    ]


def _remove_membership(actor: Actor, item: CampaignItem) -> str:
    if membership := Membership.objects.filter(pk=item.reference).first():
        try:
            members.remove_membership(actor, membership.server, membership.user_id)
        except (ValidationError, Refused) as error:
            return f"Not removed: {reason_of(error)}"
    return "Removed."


def _revoked_in_aws(campaign: Campaign) -> list[str]:
    items = campaign.items.filter(decision=Verdict.REVOKE, source__in=list(SOURCES))
    return list(items.values_list("reference", flat=True))


def _in_aws(campaign: Campaign) -> list[grants.Grant]:
    """The revoked grants that AWS still has, as far as we know."""
    revoked = References(_revoked_in_aws(campaign))
    held = grants.of_client(campaign.client_id, accounts=campaign.account_ids)
    return [each for each in held if each.reference in revoked]


def commands_for(actor: Actor, campaign: Campaign) -> list[str]:
    actor.require("review.read", campaign)
    return commands.removing(_in_aws(campaign)) if campaign.applied_at else []


def export_file(actor: Actor, campaign: Campaign) -> NamedFile:
    actor.require("review.read", campaign)
    audit.record(actor, "campaign.exported", campaign)
    held = [each.reference for each in _in_aws(campaign)]
    remaining = References([*held, *revocations.unconfirmed(campaign.client_id)])

    def when(moment: datetime | None) -> str:
        return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S}" if moment else ""

    def rows() -> Iterator[list[str]]:
        for each in campaign.items.select_related("reviewer").iterator(2000):
            is_gone = each.outcome in _ONCE_GONE and each.reference not in remaining
            yield [
                *(each.email, each.account_id, each.get_source_display(), each.grant),
                *(str(each.reviewer or ""), each.decision, each.decided_by, when(each.decided_at)),
                *(each.comment, _ONCE_GONE[each.outcome] if is_gone else each.outcome),
            ]

    about = [
        ["Campaign", campaign.name],
        ["Client", str(campaign.client)],
        ["Accounts", ", ".join(campaign.account_ids)],
        ["Frozen (UTC)", f"{when(campaign.created_at)} by {campaign.started_by}"],
        [
            "Applied (UTC)",
            f"{when(campaign.applied_at)} by {campaign.applied_by}"
            if campaign.applied_at
            else "Not yet",
        ],
        ["Exported (UTC)", f"{when(timezone.now())} by {actor}"],
        *(
            [name.title(), str(campaign.items.filter(decision=name).count())]
            for name in Verdict.values
        ),
        *(["Caveat", each] for each in campaign.caveats),
    ]
    return NamedFile("access-review.xlsx", xlsx_chunks("Grants", _COLUMNS, rows(), about))


export = released.as_response(export_file)
