"""The home page's figures, each within what the viewer may see."""

from collections import Counter, defaultdict
from typing import Any

from django.db.models import Count, OuterRef, QuerySet, Subquery
from django.utils import timezone

from accounts.models import AwsAccount, SyncRun
from iam.models import Reading, Store
from mappings.models import GroupMapping, MappingUpload, UserMapping
from memberships.services import members
from reviews.kinds import KINDS, SEVERITIES
from reviews.models import Finding, ReviewSettings
from reviews.services import refreshing
from tenants.access.actor import Actor
from tenants.models import RoleAssignment
from tenants.models.base import SOON
from tenants.site import admin_url

_PERMISSIONS = (
    "review.read",
    "mapping.read",
    "mapping.write",
    "aws_account.read",
    "aws_account.write",
    "iam.read",
    "iam.write",
    "role_assignment.read",
)


def figures(actor: Actor) -> dict[str, Any]:
    may = {code.replace(".", "_"): actor.can_somewhere(code) for code in _PERMISSIONS}
    now = timezone.now()
    soon = (now, now + SOON)
    mappings = actor.visible(UserMapping).filter(deleted_at=None)
    readings = actor.visible(Reading).exclude(added=0, changed=0, removed=0).select_related("store")
    return {
        "may": may,
        "mapping_count": mappings.count(),
        "group_mapping_count": actor.visible(GroupMapping).filter(deleted_at=None).count(),
        "mirror_count": actor.visible(Store).filter(mode=Store.Mode.MIRROR).count(),
        "accounts": _accounts(actor),
        "expiring_mappings": mappings.filter(valid_to__range=soon).count(),
        "expiring_roles": actor.visible(RoleAssignment).filter(expires_at__range=soon).count(),
        "soon": SOON.days,
        "readings": readings[:5],
        "uploads": actor.visible(MappingUpload).only(
            "file_name", "status", "stored_at", "undone_at", "created_at"
        )[:3],
        "memberships": members.list_user_memberships(actor),
        "assignments": actor.own_assignments(),
        **(_findings(actor) if may["review_read"] else {}),
    }


def failing_to_sync(accounts: QuerySet[AwsAccount]) -> QuerySet[AwsAccount]:
    """The active ones whose last sync failed."""
    finished = SyncRun.objects.filter(account=OuterRef("pk")).exclude(status__in=SyncRun.UNFINISHED)
    latest = accounts.filter(status="active").alias(last=Subquery(finished.values("status")[:1]))
    return latest.filter(last="failed")


def _accounts(actor: Actor) -> list[tuple[str, int, str]]:
    accounts = actor.visible(AwsAccount)
    counts = accounts.order_by("status").values_list("status").annotate(Count("id"))
    found = [
        (status, count, admin_url(AwsAccount, status__exact=status)) for status, count in counts
    ]
    if failing := failing_to_sync(accounts).count():
        found.append(("failing to sync", failing, admin_url(SyncRun, status__exact="failed")))
    return found


def _bar(by_severity: Counter[str], most: int) -> list[tuple[str, int, int]]:
    """Each severity, its count and its width in per cent. One kind may have several severities."""
    return [(severity, count, 100 * count // most) for severity, count in by_severity.items()]


def _findings(actor: Actor) -> dict[str, Any]:
    is_refreshing = refreshing.catch_up(actor)
    findings = Finding.objects.filter(
        Finding.having_status("open"), client__in=list(actor.clients("review.read"))
    )
    counts = findings.order_by().values_list("rank", "kind").annotate(count=Count("*"))
    by_rank: Counter[int] = Counter()
    by_kind: dict[str, Counter[str]] = defaultdict(Counter)
    for rank, kind, count in sorted(counts):
        by_rank[rank] += count
        by_kind[kind][SEVERITIES[rank]] += count
    most = max((each.total() for each in by_kind.values()), default=1)
    return {
        "is_refreshing": is_refreshing,
        "severities": [
            (name, by_rank[rank], admin_url(Finding, rank__exact=rank))
            for rank, name in enumerate(SEVERITIES)
        ],
        "kinds": [
            (KINDS[kind], each.total(), _bar(each, most), admin_url(Finding, kind__exact=kind))
            for kind, each in by_kind.items()
        ],
        "unknown_count": sum(
            map(len, actor.visible(ReviewSettings).values_list("unknown", flat=True))
        ),
    }
