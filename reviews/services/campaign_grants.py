"""The grants that a campaign starts with."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Count, QuerySet
from django.utils import timezone

from accounts.services.names import AccountNames
from common.text import counted, some
from iam.models import Attachment, GroupMember, IamUser, InlinePolicy, SsoAssignment
from iam.services import credentials
from mappings.models import GroupMapping, UserMapping
from memberships.models import Membership
from reviews import grants, last_use
from reviews.checks import unread
from reviews.checks.facts import Facts
from reviews.models import Campaign, CampaignItem
from reviews.models.campaigns import Source
from reviews.services import group_access, refreshing

MOST_GRANTS = 50_000


def facts_of(campaign: Campaign) -> Facts:
    return Facts(refreshing.settings_of(campaign.client_id), campaign.account_ids)


def caveats(campaign: Campaign, facts: Facts) -> list[str]:
    """Why it may lack some grants."""
    missing = [each.rstrip() for account in campaign.account_ids for each in gaps(facts, account)]
    return missing + _unknown_holders(campaign, facts)


def gaps(facts: Facts, account: str) -> Iterator[str]:
    missing = f"in {account} could not be read, so grants may be missing."
    if not facts.knows_users(account):
        yield f"IAM users {missing} {facts.why_unread(account, ['users'])}"
    if not facts.knows_identity_center(account):
        why = unread.in_organization(facts.stores, account, "identity_center")
        yield f"Identity Center {missing} {why}"
    if account in facts.entitled.unknown:
        why = unread.in_organization(facts.stores, account, "entitlements")
        yield f"{account}: {facts.entitled.why_unknown(account)} {why}"


def _unknown_holders(campaign: Campaign, facts: Facts) -> list[str]:
    unknown = facts.provider.unknown
    return [f"{each}: {unknown[each]}" for each in campaign.account_ids if each in unknown]


def within_limit(
    campaign: Campaign, facts: Facts, roles: Sequence[CampaignItem]
) -> list[CampaignItem]:
    """The campaign's grants, and `roles`. Raises ValidationError if there are none or too many."""
    # Mappings can be millions, so they are not read if they alone are too many.
    if (total := _mappings(campaign).count()) > MOST_GRANTS:
        total += sum(1 for _ in chain(_other_grants(campaign, facts), _groups(campaign, {}), roles))
    else:
        items = [*grants_to_review(campaign, facts), *roles]
        if 0 < (total := len(items)) <= MOST_GRANTS:
            return items
    message = f"These accounts have {total:,} grants. A campaign takes 1 to {MOST_GRANTS:,}."
    raise ValidationError(
        {"account_ids": message if total else _why_none(campaign, facts, message)}
    )


def _why_none(campaign: Campaign, facts: Facts, if_known: str) -> str:
    names = AccountNames.for_client(campaign.client_id)
    unread = [
        names.label(each)
        for each in campaign.account_ids
        if each not in facts.stores and any(gaps(facts, each))
    ]
    if unread:
        return (
            f"Nothing is known of {some(unread, 10)}, and no grant was found to review. "
            "Sync or import first."
        )
    if unknown := caveats(campaign, facts)[:10]:
        return names.in_text(" ".join(["No grant is known in these accounts.", *unknown]))
    return if_known


def grants_to_review(campaign: Campaign, facts: Facts | None = None) -> Iterator[CampaignItem]:
    facts = facts or facts_of(campaign)
    intended = facts.intended
    levels = {account: facts.administrator_levels(account) for account in intended.levels}
    for item in chain(_mapped(campaign), _other_grants(campaign, facts)):
        is_aws_access = item.source != Source.MEMBERSHIP
        if is_aws_access and intended.names_one_of(
            item.email, item.account_id, levels.get(item.account_id, ())
        ):
            item.is_intended_administrator = True
            item.grant += "; an intended administrator"
        yield item
    yield from _groups(campaign, levels)


def _item(
    source: str, reference: object, account: str, email: str, grant: str, **more: str
) -> CampaignItem:
    return CampaignItem(
        source=source,
        reference=str(reference),
        account_id=account,
        email=email,
        grant=grant,
        **more,
    )


def _mappings(campaign: Campaign) -> QuerySet[UserMapping]:
    return UserMapping.objects.unexpired().filter(
        client=campaign.client_id, aws_account_id__in=campaign.account_ids
    )


def _mapped(campaign: Campaign) -> Iterator[CampaignItem]:
    fields = ("pk", "aws_account_id", "email", "domain", "level", "valid_from")
    for pk, account, email, domain, level, start in _mappings(campaign).values_list(*fields):
        grant = f"Mapping in {domain}" + (f", as {level}" if level else "") + _starting(start)
        yield _item(Source.MAPPING, pk, account, email, grant, level=level)


def _starting(start: datetime | None) -> str:
    return f", from {timezone.localdate(start)}" if start and start > timezone.now() else ""


def _groups(campaign: Campaign, administrators: dict[str, set[str]]) -> Iterator[CampaignItem]:
    """One item for each group mapping. `administrators` has their levels in each account."""
    rows = GroupMapping.objects.unexpired().filter(
        client=campaign.client_id, aws_account_id__in=campaign.account_ids
    )
    for each, members in group_access.with_members(rows):
        who = "its members are not known"
        if members is not None:
            emails = some(sorted(member.email for member in members if member.email), 10)
            who = counted(len(members), "member") + (f" ({emails})" if emails else "")
        level = f"{each.level or 'any level'}{_starting(each.valid_from)}"
        grant = f"Mapping of the group {each.group}, as {level}; {who}"
        item = _item(Source.GROUP_MAPPING, each.pk, each.aws_account_id, "", grant)
        item.level, item.group = each.level, each.group
        if each.level.lower() in administrators.get(each.aws_account_id, ()):
            item.is_intended_administrator = True
            item.grant += "; intended administrators"
        yield item


def members_covered(items: Iterable[CampaignItem]) -> dict[str, set[str]]:
    """For the reference of each group mapping among these, the addresses that it covers now."""
    ids = [each.reference for each in items if each.source == Source.GROUP_MAPPING]
    groups = group_access.with_members(GroupMapping.objects.filter(pk__in=ids))
    return {str(row.pk): {each.email for each in members or ()} for row, members in groups}


def _other_grants(campaign: Campaign, facts: Facts) -> Iterator[CampaignItem]:
    client, accounts = campaign.client_id, campaign.account_ids
    held = Membership.objects.filter(
        server__account__client=client, server__account__account_id__in=accounts
    )
    for member in held.select_related("user", "server__account"):
        account, role = member.server.account.account_id, member.get_role_display()
        level = f"{role} of {member.server}"
        yield _item(Source.MEMBERSHIP, member.pk, account, member.user.email, level, level=level)
    stores = grants.mirrors([client])
    powers = _powers(stores.filter(account_id__in=accounts))
    users = credentials.held_by(
        IamUser.objects.filter(store__in=stores, store__account_id__in=accounts)
    )
    shared = SsoAssignment.objects.filter(store__in=stores, group__isnull=False).order_by()
    reach = dict(shared.values_list("group__name").annotate(Count("account_id", distinct=True)))
    sign_ins = last_use.of_grants(facts.grants)
    for grant in facts.grants:
        holds = f", with {', '.join(powers[grant.user_id])}" if grant.user_id in powers else ""
        if has := users.get(grant.user_id):
            uses = filter(None, [has.password_last_used, *(key.last_used for key in has.keys)])
            holds += f"; last used {last:%Y-%m-%d}" if (last := max(uses, default=None)) else ""
        elif not grant.is_role and reach.get(grant.group, 0) > 1:
            holds = f", which reaches {reach[grant.group]} accounts"
        if (use := sign_ins.get(grant.reference)) and use.state != last_use.UNKNOWN:
            holds += f"; {use.summary}"
        yield _item(
            grant.source,
            grant.reference,
            grant.account_id,
            grant.email,
            grant.description + holds,
            level=grant.permission_set,
            group=grant.group,
            seen_in=grant.store.account_id,
        )


def _powers(stores: QuerySet) -> dict[Any, list[str]]:
    """What a reviewer needs to know of each IAM user."""
    found = defaultdict(list)
    for user, name in GroupMember.objects.filter(store__in=stores).values_list(
        "user", "group__name"
    ):
        found[user].append(f"group {name}")
    for user, arn in Attachment.objects.filter(store__in=stores).values_list(
        "identity", "policy_arn"
    ):
        found[user].append(arn.rpartition("/")[2])
    for user, name in InlinePolicy.objects.filter(store__in=stores).values_list("identity", "name"):
        found[user].append(f"inline policy {name}")
    return found
