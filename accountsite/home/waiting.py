"""The work that waits for one person, apart from requests to approve."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

from django.core.cache import cache
from django.db.models import Count, Exists, F, OuterRef, Q
from django.utils import timezone
from django.utils.formats import date_format

from accounts.models import AccountImport, AwsAccount, SyncRun
from accounts.services.names import AccountNames
from common.text import counted, some
from iam.models import IamImport, Store
from mappings.models import MappingUpload
from provisioning.models import Change, Plan
from provisioning.services import applying
from reviews.models import Campaign, ProviderSheet
from reviews.services import campaigns, dashboard
from tenants.access.actor import Actor
from tenants.models import PeopleSheet
from tenants.site import admin_url

_MOST = 5
# After this, a preview is taken to be abandoned.
_PREVIEW_LASTS = timedelta(days=3)
_FAILURE_LASTS = timedelta(days=7)
_PREVIEWED: list[Any] = [MappingUpload, AccountImport, IamImport, PeopleSheet, ProviderSheet]


class Task(NamedTuple):
    title: str
    detail: str
    button: str
    url: str
    # A word for what is wrong, if anything is.
    alarm: str = ""


def tasks(actor: Actor) -> list[Task]:
    kinds = (_reviews, _plans, _previews, _failed_changes, _failed_syncs)
    return [task for kind in kinds for task in kind(actor)]


def _reviews(actor: Actor) -> Iterator[Task]:
    rows = campaigns.waiting_for(actor).order_by()
    counts = dict(rows.values_list("campaign").annotate(count=Count("*")))
    soonest_first = F("due_on").asc(nulls_last=True)
    for campaign in Campaign.objects.filter(pk__in=counts).order_by(soonest_first, "name"):
        due = f" Due on {date_format(campaign.due_on, 'F j')}." if campaign.due_on else ""
        yield Task(
            campaign.name,
            f"{counted(counts[campaign.pk], 'decision')} to make.{due}",
            "Review",
            admin_url(campaign),
            "Overdue" if campaign.is_overdue else "",
        )


def _plans(actor: Actor) -> Iterator[Task]:
    """Those that they can apply, unless a later plan covers the same ground."""
    fresh = timezone.now() - timedelta(hours=applying.FRESH_HOURS)
    plans = actor.visible(Plan, "write").filter(created_at__gte=fresh, status=Plan.Status.DONE)
    later = plans.filter(
        Q(account_ids=[]) | Q(account_ids=OuterRef("account_ids")),
        Q(email="") | Q(email=OuterRef("email")),
        client=OuterRef("client"),
        created_at__gt=OuterRef("created_at"),
    )
    ready = plans.filter(~Exists(later), applied_at=None).exclude(grants=0, revocations=0)
    for plan in ready.defer("notices")[:_MOST]:
        # Where a second admin is needed, this reads every mapping that they have changed.
        key = f"plan-obstacle:{plan.pk}:{actor.person.pk}"
        if not cache.get_or_set(key, partial(applying.obstacle, actor, plan), 60):
            yield Task(
                f"A plan of {counted(plan.grants, 'grant')} and "
                f"{counted(plan.revocations, 'revocation')}",
                f"Made by {plan.requested_by}. Nothing changes until it is applied.",
                "See the plan",
                admin_url(plan),
            )


def _previews(actor: Actor) -> Iterator[Task]:
    """Only their latest of each kind: a second try replaces the first."""
    since = timezone.now() - _PREVIEW_LASTS
    for model in _PREVIEWED:
        own = actor.visible(model, "write").filter(requested_by=str(actor), created_at__gte=since)
        job = own.order_by("-created_at").first()
        if job and job.state == "previewed":
            detail = "You previewed it. Nothing is stored until you confirm."
            yield Task(str(job), detail, "See the preview", admin_url(job))


def _failed_changes(actor: Actor) -> Iterator[Task]:
    tried_again = Change.objects.filter(
        Q(due_at__isnull=False) | Q(ended_at__gt=OuterRef("ended_at")),
        assignment=OuterRef("assignment"),
    )
    failed = actor.visible(Change, "write").filter(
        ~Exists(tried_again),
        state=Change.State.FAILED,
        ended_at__gte=timezone.now() - _FAILURE_LASTS,
    )
    if count := failed.count():
        yield Task(
            f"{counted(count, 'change')} to Identity Center",
            "Mend the cause, and plan again.",
            "See why",
            admin_url(failed[0]) if count == 1 else admin_url(Change, state__exact="failed"),
            "Failed",
        )


def _failed_syncs(actor: Actor) -> Iterator[Task]:
    mendable = actor.reachable(AwsAccount, "aws_account.operate")
    failing = [*mendable.filter(status="failed"), *dashboard.failing_to_sync(mendable)]
    names = AccountNames.for_reader(actor)
    labels = [names.label(each.account_id, each.client_id) for each in failing]
    if len(failing) > _MOST:
        title = f"Reading {len(failing):,} accounts"
        yield Task(
            title, some(labels), "See why", admin_url(SyncRun, status__exact="failed"), "Failed"
        )
        return
    for account, label in zip(failing, labels, strict=True):
        if _was_read(account):
            detail = "What is known of this account is out of date."
        else:
            detail = "This account has never been read, so who has access to it is not known."
        what = "Deploying monitoring to" if account.status == "failed" else "The sync of"
        yield Task(f"{what} {label}", detail, "See why", admin_url(account), "Failed")


def _was_read(account: AwsAccount) -> bool:
    same = Store.objects.filter(client=account.client_id, account_id=account.account_id)
    return same.filter(mode=Store.Mode.MIRROR).exclude(read_at=None).exists()
