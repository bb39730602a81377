"""The levels that exist in each account, and those that each grant holds."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from uuid import UUID

from common.sheets.account_cells import level_of
from iam.evaluator.policies import Policy
from iam.models import (
    Attachment,
    Entitlement,
    GroupMember,
    IamRole,
    InlinePolicy,
    SsoAssignment,
    Store,
)
from reviews import entitlements
from reviews.grants import Grant, directories
from reviews.models.campaigns import Source

# Stands for the policies that are attached to an IAM user itself. They belong to no level.
OWN_POLICIES = ""


def permission_set_of(role_name: str) -> str:
    """The permission set for which Identity Center made this role, or "" for any other role."""
    return level if (level := level_of(role_name)) != role_name else ""


def is_federated(trust: Policy) -> bool:
    return any(each.allows and each.principals.providers for each in trust.document.statements)


class Levels:
    """The levels in some mirrors. Each kind is read when it is first asked for, all at once."""

    def __init__(self, stores: Iterable[Store], users: list[UUID] | None = None) -> None:
        """With `users`, only those IAM users can be asked about."""
        self._stores, self._users = {each.pk: each for each in stores}, users

    def held_by(self, grant: Grant) -> list[str]:
        """Its permission set or role, or an IAM user's groups, with OWN_POLICIES if it has any."""
        if grant.source == Source.IAM_USER:
            return self._of_iam_users.get(grant.user_id, [])
        return [grant.permission_set]

    @cached_property
    def _of_iam_users(self) -> dict[UUID, list[str]]:
        found = defaultdict(list)
        members = GroupMember.objects.filter(store__in=self._stores).order_by()
        members = members if self._users is None else members.filter(user__in=self._users)
        for user, name in members.values_list("user", "group__name"):
            found[user].append(name)
        with_policies: set[UUID] = set()
        for rows in (Attachment.objects.all(), InlinePolicy.objects.all()):
            own = rows.filter(store__in=self._stores, identity__kind="user").order_by()
            own = own if self._users is None else own.filter(identity__in=self._users)
            with_policies.update(own.values_list("identity", flat=True))
        for user in with_policies:
            found[user].append(OWN_POLICIES)
        return found

    @cached_property
    def of_groups(self) -> dict[tuple[str, str], set[str]]:
        """Each group's levels in lower case, by its case-folded name and the account."""
        rows = SsoAssignment.objects.filter(
            store__in=directories(self._stores.values()), group__isnull=False
        )
        found = defaultdict(set)
        fields = ("group__name", "account_id", "permission_set__name")
        for group, account, level in rows.order_by().values_list(*fields):
            found[group.casefold(), account].add(level.lower())
        entitled = Entitlement.objects.filter(
            store__in=entitlements.readers(self._stores.values()), group__isnull=False
        )
        for group, account, level in entitled.values_list("group__name", "account_id", "role_name"):
            found[group.casefold(), account].add(level.lower())
        return found

    @cached_property
    def federated_roles(self) -> dict[str, list[str]]:
        """By account. Only their identity provider knows who holds them."""
        roles = IamRole.objects.filter(
            store__in=self._stores, assume_role_policy_document__contains="Federated"
        )
        found = defaultdict(list)
        fields = ("store", "name", "assume_role_policy_document")
        for store, name, trust in roles.order_by().values_list(*fields):
            if not permission_set_of(name) and is_federated(Policy(name, trust)):
                found[self._stores[store].account_id].append(name)
        return found
