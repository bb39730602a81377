"""Tells an upload's preview which levels and groups each account has."""

from collections import defaultdict
from uuid import UUID

from iam.models import IamGroup, PermissionSet, SsoGroup
from mappings.hooks import KnownNames
from reviews import grants
from reviews.checks.facts import Facts
from reviews.models.campaigns import Source
from reviews.services import refreshing


def of_client(client_id: UUID) -> dict[str, KnownNames]:
    """A permission set counts in every account, since it can be assigned in any."""
    facts = Facts(refreshing.settings_of(client_id))
    readers = grants.directories(facts.stores.values())
    is_stale = not all(each.knows("identity_center") for each in readers.values())
    sets = frozenset(PermissionSet.objects.filter(store__in=readers).values_list("name", flat=True))
    groups = frozenset(SsoGroup.objects.filter(store__in=readers).values_list("name", flat=True))
    in_iam = defaultdict(list, facts.levels.federated_roles)
    rows = IamGroup.objects.filter(store__in=facts.stores.values()).order_by()
    for account, name in rows.values_list("store__account_id", "name"):
        in_iam[account].append(name)
    for account, roles in (facts.entitled.known | facts.entitled.unknown).items():
        in_iam[account] += roles
    for each in facts.grants:
        if each.source == Source.ENTITLEMENT:
            in_iam[each.account_id].append(each.permission_set)
    found = {}
    for account in facts.own_accounts | {each.account_id for each in facts.grants}:
        store = facts.stores.get(account)
        knows_groups = facts.knows_identity_center(account) and not is_stale
        # Names from one source are enough to catch a slip, and the preview only warns.
        if knows_groups or (store and store.knows("groups", "roles")):
            levels = sets.union(in_iam[account])
            found[account] = KnownNames(levels, groups if knows_groups else None)
    return found
