"""pending -> deploying -> active or failed; failed -> deploying; disabled and back."""

from datetime import timedelta

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Exists, OuterRef
from django.http import Http404
from django.utils import timezone

from accounts.aws import admission
from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from accounts.models import AwsAccount, SyncRun
from common.tasks import enqueue
from tenants.access.actor import Actor
from tenants.services import audit

PENDING, DEPLOYING, ACTIVE, FAILED, DISABLED = AwsAccount.Status
# What each operation needs: a permission, and one of these statuses.
OPERATIONS = {
    "deploy": ("aws_account.write", (PENDING, FAILED)),
    "sync": ("aws_account.operate", (ACTIVE,)),
    "disable": ("aws_account.operate", (PENDING, ACTIVE, FAILED)),
    "enable": ("aws_account.operate", (DISABLED,)),
}


def test_connection(actor: Actor, account: AwsAccount) -> str:
    """Returns the ARN that we act as."""
    actor.require("aws_account.operate", account)
    action = "aws_account.connection_tested"
    try:
        arn = Connection(account, probe=True, waiver=admission.for_one_look(actor)).verify()
    except AwsProblem as problem:
        audit.record(actor, action, account, status=audit.FAILURE, reason=problem.messages[0])
        raise
    with transaction.atomic():
        account.update_last_sync(success=True)
        audit.record(actor, action, account, identity=arn)
    return arn


@transaction.atomic
def deploy(actor: Actor, account: AwsAccount) -> SyncRun:
    _begin(actor, account, "deploy")
    if account.runs.filter(status__in=SyncRun.UNFINISHED).exists():
        raise ValidationError("A sync of this account is still running. Try again when it ends.")
    account.mark_deploying()
    return _queue(actor, account, SyncRun.Kind.DEPLOY)


@transaction.atomic
def sync(actor: Actor, account: AwsAccount) -> SyncRun:
    """Start a sync, or return the one that is already under way."""
    _begin(actor, account, "sync")
    run = account.runs.filter(status__in=SyncRun.UNFINISHED).select_for_update().first()
    if not run:
        return _queue(actor, account, SyncRun.Kind.SYNC)
    if run.is_scheduled:
        _take_over(actor, run)
    return run


@transaction.atomic
def disable(actor: Actor, account: AwsAccount) -> None:
    _begin(actor, account, "disable")
    account.disable_monitoring()
    audit.record(actor, "aws_account.disabled", account, severity=audit.WARNING)


@transaction.atomic
def enable(actor: Actor, account: AwsAccount) -> None:
    _begin(actor, account, "enable")
    account.enable_monitoring()
    audit.record(actor, "aws_account.enabled", account)


def set_monitoring(actor: Actor, account: AwsAccount, is_active: bool) -> None:
    """Enable or disable it, unless it is so already."""
    if is_active and not account.is_active:
        enable(actor, account)
    elif account.is_active and not is_active:
        disable(actor, account)


def sync_due(actor: Actor) -> None:
    since = timezone.now() - timedelta(minutes=settings.SYNC_MINUTES)
    active = AwsAccount.objects.filter(is_active=True, status=ACTIVE, client__status="active")
    busy = SyncRun.objects.filter(status__in=SyncRun.UNFINISHED).values("account")
    recent = SyncRun.objects.filter(account=OuterRef("pk"), created_at__gt=since)
    for account in active.exclude(pk__in=busy).exclude(Exists(recent)):
        try:
            _schedule(actor, account)
        except (ValidationError, Http404):
            continue  # Disabled or deleted just now.
    start_next()


def start_next() -> None:
    """Wake a worker for each sync whose turn has come. The others are not in its queue."""
    for run in SyncRun.next_up():
        # One that met an outage is retried once a minute, and no sooner.
        if not run.waits:
            enqueue(run)


@transaction.atomic
def _schedule(actor: Actor, account: AwsAccount) -> None:
    _begin(actor, account, "sync")
    if not account.runs.filter(status__in=SyncRun.UNFINISHED).exists():
        run = SyncRun(account=account, kind=SyncRun.Kind.SYNC, is_scheduled=True)
        run.request(actor)
        run.save()


def _take_over(actor: Actor, run: SyncRun) -> None:
    """Make a scheduled sync the actor's own. If it has begun, it begins again after its step."""
    run.is_scheduled = False
    run.requester, run.requested_by = actor.to_dict(), str(actor)
    if run.status == run.Status.QUEUED:
        run.request(actor)
        enqueue(run)
    run.save()
    if actor.user:
        audit.record(actor, "aws_account.sync_requested", run.account, run=run.pk)


def _begin(actor: Actor, account: AwsAccount, operation: str) -> None:
    permission, statuses = OPERATIONS[operation]
    actor.require(permission, account)
    try:
        account.refresh_from_db(from_queryset=AwsAccount.objects.select_for_update(no_key=True))
    except AwsAccount.DoesNotExist:
        raise Http404("It has been deleted.") from None
    if account.status not in statuses:
        needed = " or ".join(statuses)
        raise ValidationError(f"Cannot {operation} it: it is {account.status}, and not {needed}.")


def _queue(actor: Actor, account: AwsAccount, kind: str) -> SyncRun:
    run = SyncRun(account=account, kind=kind)
    run.request(actor)
    run.save()
    if actor.user or kind == SyncRun.Kind.DEPLOY:
        audit.record(actor, f"aws_account.{kind}_requested", account, run=run.pk)
    enqueue(run)
    return run
