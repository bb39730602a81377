"""What the pages, the API and the commands say about provisioning."""

from datetime import datetime

from django.db.models import Count, Exists, Max, OuterRef, Q, QuerySet
from django.utils import timezone

from accounts.services.names import AccountNames
from iam.models import SsoAssignment
from provisioning.aws import instances
from provisioning.models import Change, Plan, ProvisionedAccount, ProvisioningSettings
from tenants.access.actor import Actor

_SEARCHED = ("account_id", "permission_set__name", "user__email", "user__name", "group__name")


def ensure_settings(actor: Actor) -> None:
    for client in actor.clients("provisioning.read"):
        ProvisioningSettings.objects.get_or_create(client=client)


def warning_about(account: ProvisionedAccount) -> str:
    """Why plans will leave it alone, as far as syncs have shown."""
    known, account_id = instances.of_client(account.client_id), account.account_id
    if any(each.management_account == account_id for each in known):
        return f"{account_id} is the management account, which plans never change."
    is_listed = known and all("parents" in each.mirror.organization for each in known)
    if is_listed and not any(each.serves(account_id) for each in known):
        return (
            f"{account_id} was not in the organisation at the last sync. Check the ID: plans "
            "leave an account outside the organisation as it is."
        )
    return ""


def states_of(plan: Plan) -> dict[str, int]:
    """How many of the plan's changes are in each state."""
    counts = plan.changes.order_by().values_list("state").annotate(count=Count("*"))
    return dict.fromkeys(Change.State.values, 0) | dict(counts)


def with_failures(plans: QuerySet[Plan]) -> QuerySet[Plan]:
    failed = Change.objects.filter(plan=OuterRef("pk"), state=Change.State.FAILED)
    return plans.annotate(has_failures=Exists(failed))


def sessions_end(plan: Plan) -> datetime | None:
    """When the last session that outlasts the plan's revocations runs out, if that is to come."""
    revoked = plan.changes.filter(
        action=Change.Action.REVOKE,
        state=Change.State.CONFIRMED,
        assignment__usable_until__gt=timezone.now(),
    )
    return revoked.aggregate(last=Max("assignment__usable_until"))["last"]


def mirrored(actor: Actor, search: str) -> QuerySet[SsoAssignment]:
    """The assignments last read from AWS that the actor may decide about."""
    clients = actor.clients("provisioning.write")
    rows = actor.visible(SsoAssignment).filter(store__client__in=clients)
    names = AccountNames.for_reader(actor)
    for word in search.split():
        found = names.matching(word, client="store__client")
        for field in _SEARCHED:
            found |= Q(**{f"{field}__icontains": word})
        rows = rows.filter(found)
    return rows.select_related("store", "permission_set", "user", "group").order_by(
        *_SEARCHED, "id"
    )
