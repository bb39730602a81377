"""Carries out a campaign's revocations, and lists the commands for those in AWS."""

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from common.text import reason_of
from mappings.models import GroupMapping
from mappings.services import mappings
from memberships.models import Membership
from memberships.services import members
from reviews import grants
from reviews.checks.facts import Facts
from reviews.grant import SOURCES
from reviews.models import Campaign, CampaignItem, Revocation
from reviews.models.campaigns import Source, Verdict
from reviews.references import References
from reviews.services import commands, refreshing, revocations
from reviews.services.campaigns import confirming, reminding, rows, trusts
from tenants.access.actor import Actor, Refused
from tenants.services import audit, records

IN_AWS = "To be removed in AWS."
AT_PROVIDER = "To be removed at the identity provider."


@transaction.atomic
def apply(actor: Actor, campaign: Campaign) -> Campaign:
    """Carry out the revocations and close it. What is undecided stays, and is shown as such."""
    actor.require("review.write", campaign)
    campaign, now = rows.while_open(campaign), timezone.now()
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
    held = in_aws(campaign)
    revocations.revoke_grants(held, reason)
    # A grant that is out of the mirror just now is revoked too, in case it returns.
    present = References(each.reference for each in held)
    absent = [each for each in _revoked_in_aws(campaign) if each not in present]
    revocations.revoke(campaign.client_id, absent, reason)
    revoked.filter(source=Source.IDENTITY_PROVIDER).update(outcome=AT_PROVIDER)
    revoked.filter(outcome="").update(outcome=IN_AWS)
    campaign.applied_at, campaign.applied_by = now, str(actor)
    campaign.save()
    confirming.follow(campaign)
    reminding.withdraw_messages(campaign)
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


def in_aws(campaign: Campaign) -> list[grants.Grant]:
    """The revoked grants that AWS still has, as far as we know."""
    revoked = References(_revoked_in_aws(campaign))
    held = grants.of_client(campaign.client_id, accounts=campaign.account_ids)
    return [each for each in held if each.reference in revoked]


def commands_for(actor: Actor, campaign: Campaign) -> list[str]:
    actor.require("review.read", campaign)
    if not campaign.applied_at:
        return []
    return commands.removing(in_aws(campaign)) + trusts.removing(_still_trusting(campaign))


def _still_trusting(campaign: Campaign) -> list[trusts.Trust]:
    items = campaign.items.filter(decision=Verdict.REVOKE, source=Source.ROLE)
    if not (accounts := dict(items.values_list("reference", "account_id"))):
        return []
    facts = Facts(refreshing.settings_of(campaign.client_id), set(accounts.values()))
    revoked = References(accounts)
    return [each for each in trusts.Trusts(facts).reviewed if each.reference in revoked]
