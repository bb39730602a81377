"""Says why something is unknown, from what the last reading or sync recorded."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from uuid import UUID

from django.db.models import OuterRef, Subquery

from accounts.models import AwsAccount, SyncRun
from iam.models import PARTS, Store
from iam.sync.files import FILTERED, MIXED, NOT_IN_DUMP, TRUNCATED
from iam.sync.organization import NOT_ALLOWED
from reviews.entitlements import serves

_LEFT_OUT = "not in the imported dump. Dump the account without --filter, and import again."
# The import succeeded, but its dump was not whole.
_OF_DUMPS = {
    NOT_IN_DUMP: _LEFT_OUT,
    FILTERED: _LEFT_OUT,
    MIXED: "the imported file mixes accounts. Import a dump of this account alone.",
    TRUNCATED: "the imported dump is one page of several. Dump all its pages, and import them.",
}


def of_parts(store: Store | None, parts: Iterable[str]) -> str:
    """Why the last reading of these parts failed. Empty if none did, or none was tried."""
    if not store:
        return ""
    failed = defaultdict(list)
    for part in parts:
        if _has_failed(store, part):
            failed[store.why_unknown(part)].append(part)
    return " ".join(_describe(store, each, problem) for problem, each in failed.items())


def through_any(stores: Iterable[Store], account_id: str, part: str) -> str:
    """The same for a part that one account reads for others. It tells of the likeliest reader."""
    failed = [each for each in stores if _has_failed(each, part)]
    if not failed:
        return ""
    reader = max(
        failed, key=lambda s: (bool(s.identity_center), s.account_id == account_id, s.account_id)
    )
    through = "" if reader.account_id == account_id else f" through {reader.account_id}"
    return _describe(reader, [part], reader.why_unknown(part), through)


def in_organization(stores: dict[str, Store], account_id: str, part: str) -> str:
    """The same, among the mirrors of the account's organisation."""
    own = stores.get(account_id)
    failed = (each for each in stores.values() if _has_failed(each, part))
    return through_any([s for s in failed if own and serves(s, own)], account_id, part)


def failed_syncs(client_id: UUID) -> dict[str, str]:
    """By account, that its last sync or its deployment failed, and why."""
    ended = SyncRun.objects.filter(
        account=OuterRef("pk"), status__in=[SyncRun.Status.DONE, SyncRun.Status.FAILED]
    ).order_by("-created_at")
    accounts = AwsAccount.objects.filter(client=client_id).annotate(
        ending=Subquery(ended.values("status")[:1]), why=Subquery(ended.values("detail")[:1])
    )
    failed = accounts.filter(ending=SyncRun.Status.FAILED)
    return {
        account: ("Deploying monitoring" if status == "failed" else "Its last sync")
        + f" failed. {why}"
        for account, status, why in failed.values_list("account_id", "status", "why")
    }


def _has_failed(store: Store, part: str) -> bool:
    """It is no failure that a member account may not read what is its organisation's."""
    return part in store.coverage and store.why_unknown(part) not in ("", NOT_ALLOWED)


def _describe(store: Store, parts: list[str], problem: str, through: str = "") -> str:
    what = ", ".join(PARTS[part] for part in parts)
    if problem in _OF_DUMPS:
        return f"{what}: {_OF_DUMPS[problem]}"
    # One wording for an account that could not be entered, so that its checks share a row.
    if all(store.why_unknown(part) == problem for part in PARTS) and not through:
        what, parts = "The whole account", ["users"]
    dates = [store.coverage.get(part, {}).get("read_at") for part in parts]
    if all(dates):
        last = min(map(datetime.fromisoformat, dates)).astimezone(UTC)
        when = f"Last read in full on {last:%Y-%m-%d %H:%M} UTC."
    else:
        when = "Never read in full."
    return f"{what}: the last reading{through} failed. {when} {problem.rstrip('.')}."
