"""Keeps findings in step with what they are made from."""

from collections.abc import Collection
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.core.cache import cache
from django.db import OperationalError, transaction
from django.db.models import QuerySet
from django.utils import timezone
from huey.contrib.djhuey import db_task

from accounts.models import SyncRun
from common.database.batches import batches
from common.database.locks import lock
from common.monitoring.outages import DISK_FULL, outage_of
from iam.models import Identity
from mappings.models import MAPPING_MODELS, UserMapping
from reviews import grants
from reviews.checks import CHECKS, inputs
from reviews.checks.facts import Facts
from reviews.models import RefreshRequest, ReviewSettings
from reviews.services import storing
from reviews.services.matrix_storing import NewMatrix
from tenants.access.actor import Actor
from tenants.models import AuditLog, Client

# A client with fewer mappings and identities is refreshed while its reader waits.
_SMALL = 2000
_LONGEST_REFRESH = timedelta(minutes=5)
# While syncs are queued, one refresh serves all the readings of this long.
_AMONG_SYNCS = timedelta(minutes=5)
_AMONG_CHANGES = timedelta(seconds=20)


def request(client_id: UUID, accounts: Collection[str] = ()) -> None:
    """Give `accounts` if the change was to nothing but the mappings or assignments of those."""
    if accounts:
        RefreshRequest.objects.bulk_create(
            RefreshRequest(client_id=client_id, account_id=each) for each in set(accounts)
        )
        transaction.on_commit(lambda: refresh_due(priority=-1), robust=True)
        return
    RefreshRequest.objects.create(client_id=client_id)
    # A moment later, so that one refresh serves a burst of changes.
    transaction.on_commit(lambda: refresh_due.schedule(delay=2, priority=-1), robust=True)


def request_among_many(client_id: UUID, account_id: str) -> None:
    """For one of a long stream of changes, which refreshing after each would slow down."""
    now = timezone.now()
    waiting = RefreshRequest.objects.filter(client=client_id, due_at__gt=now).exclude(account_id="")
    if not (due_at := waiting.values_list("due_at", flat=True).first()):
        due_at, delay = now + _AMONG_CHANGES, _AMONG_CHANGES.total_seconds()
        transaction.on_commit(lambda: refresh_due.schedule(delay=delay, priority=-1), robust=True)
    RefreshRequest.objects.create(client_id=client_id, account_id=account_id, due_at=due_at)


def after_reading(client_id: UUID) -> None:
    if _queued_syncs(client_id).exists():
        RefreshRequest.objects.create(client_id=client_id, due_at=timezone.now() + _AMONG_SYNCS)
    else:
        request(client_id)


def after_sync(run: SyncRun) -> None:
    """What was put off is due once the last sync of this run's lane has begun."""
    client_id = run.account.client_id
    mirror = grants.mirrors([client_id]).filter(account_id=run.account.account_id)
    if run.status == run.Status.FAILED and not mirror.exists():
        # No reading has asked for a refresh, and the unknown checks give this run's reason.
        after_reading(client_id)
    elif _has_changed_servers(run):
        after_reading(client_id)
    is_last = not _queued_syncs(client_id).filter(is_scheduled=run.is_scheduled).exists()
    soon = timezone.now(), timezone.now() + _AMONG_SYNCS
    if is_last and RefreshRequest.objects.filter(client=client_id, due_at__range=soon).exists():
        request(client_id)


def _has_changed_servers(run: SyncRun) -> bool:
    """An instance's role may be a step on a path to administrator."""
    counts = [each["counts"] for each in run.steps if each["name"] == "servers"]
    return any(each.get(name) for each in counts for name in ("added", "changed", "terminated"))


def _queued_syncs(client_id: UUID) -> QuerySet[SyncRun]:
    return SyncRun.objects.filter(status=SyncRun.Status.QUEUED, account__client=client_id)


def after_audit(entry: AuditLog) -> None:
    """Ask for a refresh if the change wrote to a model that the checks read."""
    if entry.client_id:
        # Someone is waiting for an import's findings, however many syncs are queued.
        is_import = entry.action == "iam.imported"
        if is_import or any(issubclass(model, inputs.EDITED) for model in entry.wrote):
            request(entry.client_id, _accounts_of_mapping(entry))
    elif any(issubclass(model, inputs.SHARED) for model in entry.wrote):
        for client_id in Client.objects.values_list("pk", flat=True):
            request(client_id)


def _accounts_of_mapping(entry: AuditLog) -> set[str]:
    """If the change was to one mapping: its account, and any that it was moved from."""
    for model in MAPPING_MODELS:
        if list(entry.wrote) == [model] and entry.entity_type == model.type_name():
            row = model._base_manager.filter(pk=entry.entity_id)
            earlier = entry.metadata.get("before", {}).get("aws_account_id")
            return {*row.values_list("aws_account_id", flat=True), earlier} - {None}
    return set()


def due() -> QuerySet[RefreshRequest]:
    return RefreshRequest.objects.filter(due_at__lte=timezone.now())


@db_task()
def refresh_due() -> None:
    """Refresh the clients that are due. One that another worker is refreshing is left to it."""
    for client_id in set(due().values_list("client", flat=True)):
        if cache.add(name := f"refreshing:{client_id}", True, _LONGEST_REFRESH.total_seconds()):
            try:
                _refresh_as_asked(client_id)
            finally:
                cache.delete(name)
            if due().filter(client=client_id).exists():
                refresh_due.schedule(delay=2, priority=-1)


def catch_up(actor: Actor) -> bool:
    """Call before reading findings. Returns whether a refresh is still waiting for the worker."""
    is_waiting = False
    for client_id in set(
        due().filter(client__in=actor.clients("review.read")).values_list("client", flat=True)
    ):
        mappings = UserMapping.objects.filter(client=client_id).order_by()
        identities = Identity.objects.filter(store__client=client_id).order_by()
        if mappings[_SMALL:].exists() or identities[_SMALL:].exists():
            is_waiting = True
            continue
        try:
            _refresh_as_asked(client_id)
        except OperationalError as error:
            if outage_of(error) is not DISK_FULL:
                raise
            is_waiting = True
    return is_waiting


def settings_of(client_id: UUID) -> ReviewSettings:
    return ReviewSettings.objects.get_or_create(client_id=client_id)[0]


def ensure_settings(actor: Actor) -> None:
    for client in actor.clients("review.read"):
        settings_of(client.pk)


def unknown(actor: Actor) -> list[dict[str, Any]]:
    return [
        {"client": each.client_id, "account_id": account, "reason": reason, "kinds": kinds}
        for each in actor.visible(ReviewSettings)
        for account, reasons in sorted(each.unknown.items())
        for reason, kinds in reasons.items()
    ]


def refresh(client_id: UUID) -> None:
    """Check every account now."""
    requests = RefreshRequest.objects.filter(client=client_id)
    if Client.objects.filter(pk=client_id).exists():
        _serve(client_id, list(requests.values_list("pk", flat=True)))
    else:
        requests.delete()


def _refresh_as_asked(client_id: UUID) -> None:
    """Check only the accounts that the due requests name, if they all name one."""
    asked = dict(due().filter(client=client_id).values_list("pk", "account_id"))
    begun = ReviewSettings.objects.filter(client=client_id, fully_refreshed_at__isnull=False)
    if not (all(asked.values()) and begun.exists()):
        refresh(client_id)
    elif asked:
        _serve(client_id, list(asked), set(asked.values()))


def _serve(client_id: UUID, request_ids: list[int], only: Collection[str] = ()) -> None:
    """The requests must be read first: a change that commits after that has one of its own."""
    facts = Facts(settings_of(client_id), only)
    for check in CHECKS:
        check(facts)
    levels = {each: sorted(facts.administrator_levels(each)) for each in facts.intended.levels}
    matrix = NewMatrix(facts)
    requests = RefreshRequest.objects.filter(client=client_id)
    with transaction.atomic():
        lock("findings", client_id)
        # If there is nothing to delete, another worker has already served these requests.
        if sum(requests.filter(pk__in=part).delete()[0] for part in batches(request_ids)):
            storing.store(facts, levels)
            matrix.store()
            is_planned = requests.filter(account_id="", due_at__lte=facts.next_change).exists()
            if not (only and is_planned):
                RefreshRequest.objects.create(client_id=client_id, due_at=facts.next_change)
