"""Who reviews each row, and who may not."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

from django.core.exceptions import ValidationError

from accounts.models import AwsAccount
from iam.models import IamRole
from reviews import grants
from reviews.models.campaign_choices import ReviewerRule, RowKind
from reviews.models.campaigns import (
    Campaign,
    CampaignItem,
    CampaignRow,
    Source,
    clients_reviewed_by,
)
from reviews.references import References
from reviews.services import campaign_grants
from tenants.models import User

_NAMED = "One of the named reviewers."
_NOBODY = "No named reviewer may decide this, so an admin must decide or assign it."


def may_review(person: User, client_id: Any) -> bool:
    belongs = person.is_superuser or clients_reviewed_by(person.pk).filter(pk=client_id).exists()
    return person.is_active and belongs


def check(reviewer: User, client_id: Any, field: str) -> None:
    if not may_review(reviewer, client_id):
        raise ValidationError({field: f"{reviewer} is disabled, or is not of this client."})


class Interests:
    """Whose own access some items are, as things stand now. With `email`, only that person's."""

    def __init__(
        self,
        campaign: Campaign,
        items: Sequence[CampaignItem],
        email: str = "",
        held: list[grants.Grant] | None = None,
    ) -> None:
        """`held` is the grants in the campaign's accounts, if the caller has just read them."""
        self._members = campaign_grants.members_covered(items)
        self._holders: dict[str, set[str]] = defaultdict(set)
        self._role_holders: dict[tuple[str, str], set[str]] = defaultdict(set)
        # An IAM user may have been linked to someone since the campaign started.
        if held is None:
            held = grants.of_client(campaign.client_id, email, campaign.account_ids)
        for each in held:
            self._holders[each.reference].add(each.email)
            if each.is_role:
                self._role_holders[each.account_id, each.permission_set.lower()].add(each.email)
        self._references = References(self._holders)
        if any(each.source == Source.ROLE for each in items):
            self._add_trusted_users(campaign, email)

    def _add_trusted_users(self, campaign: Campaign, email: str) -> None:
        stores = list(grants.mirrors([campaign.client_id]))
        held = grants.outside_identity_center(stores, campaign.client_id, email, ())
        owners = {each.arn: each.email for each in held if each.source == Source.IAM_USER}
        roles = IamRole.objects.filter(
            store__in=stores,
            store__account_id__in=campaign.account_ids,
            assume_role_policy_document__contains=":user/",
        )
        fields = ("store__account_id", "name", "assume_role_policy_document")
        for account, name, trust in roles.values_list(*fields):
            trusted = {owners[each] for each in trust.split('"') if each in owners}
            self._role_holders[account, name.lower()] |= trusted

    def in_(self, items: Iterable[CampaignItem]) -> set[str]:
        """The addresses of those who may not decide on these."""
        found = set()
        for item in items:
            found.add(item.email)
            if item.source == Source.GROUP_MAPPING:
                found |= self._members.get(item.reference, set())
            elif item.source == Source.ROLE:
                found |= self._role_holders.get((item.account_id, item.level.lower()), set())
            for each in self._references.matching(item.reference):
                found |= self._holders[each]
        return found


class Chooser:
    """Chooses reviewers by the campaign's rule, and otherwise takes the named ones in turn."""

    def __init__(self, campaign: Campaign, named: Sequence[User]) -> None:
        self._campaign, self._named, self._turns = campaign, named, cycle(named)
        self._chosen: dict[str, User] = {}
        people = User.objects.filter(client=campaign.client_id, manager__isnull=False)
        self._managers = {e.email: e.manager for e in people.select_related("manager")}
        accounts = AwsAccount.objects.filter(client=campaign.client_id, owner__isnull=False)
        self._owners = {e.account_id: e.owner for e in accounts.select_related("owner")}

    def choose(self, row: CampaignRow, barred: set[str]) -> tuple[User | None, str]:
        """The reviewer, and why."""
        if self._campaign.reviewer_rule == ReviewerRule.NAMED:
            return self._next_named(row, barred, "")
        if self._campaign.reviewer_rule == ReviewerRule.OWNER or row.kind == RowKind.ROLE:
            wanted, title = self._owners.get(row.account_id), "The account's owner"
            why_not = "The account has no owner."
        else:
            wanted, title = self._managers.get(row.email), "Their manager"
            why_not = "No manager is recorded."
        if not wanted:
            return self._next_named(row, barred, why_not)
        if obstacle := self._obstacle(wanted, barred):
            return self._next_named(row, barred, f"{title} {obstacle}.")
        return wanted, f"{title}."

    def _obstacle(self, person: User, barred: set[str]) -> str:
        if person.client_id != self._campaign.client_id:
            return "is of another client"
        if person.status != User.Status.ACTIVE:
            return "is not active"
        return "may not review their own access" if person.email in barred else ""

    def _next_named(self, row: CampaignRow, barred: set[str], why: str) -> tuple[User | None, str]:
        """All of one person's rows go to the same one."""
        chosen = self._chosen.get(row.email)
        if not chosen or chosen.email in barred:
            offered = (next(self._turns) for _ in self._named)
            chosen = next((each for each in offered if each.email not in barred), None)
        if chosen and row.email:
            self._chosen[row.email] = chosen
        return chosen, f"{_NAMED if chosen else _NOBODY} {why}".rstrip()
