"""What an auditor is given: what was seen, decided, confirmed and not known."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from django.db.models import Count, QuerySet
from django.utils import timezone

from accounts.services.names import BARE_ID, AccountNames
from common.files import NamedFile
from common.sheets.writing import Sheet, workbook_chunks
from common.text import counted
from common.web import released
from reviews.models.campaign_choices import Confirmation, RowVerdict, Usage
from reviews.models.campaigns import Campaign, Source, Verdict
from reviews.references import References
from reviews.services import revocations
from reviews.services.campaigns import applying, confirming
from reviews.services.campaigns.wording import DECISIONS, distinct_findings
from tenants.access.actor import Actor
from tenants.services import audit

_ONCE_GONE = {
    applying.IN_AWS: "No longer in AWS.",
    applying.AT_PROVIDER: "No longer in the identity provider's sheet.",
}
_DECIDED = {"Decision": 10, "Decided by": 28, "Decided at (UTC)": 20, "Comment": 40, "Outcome": 40}
_GRANTS = {"Person": 32, "Account": 15, "Type": 18, "Grant": 60, "Reviewer": 28, **_DECIDED}
_MOST_IN_A_CELL = 32_767
_WHOSE = {"Subject": 32, "Account": 15, "Account name": 24, "Type": 18}
_ROWS = {
    **_WHOSE,
    "Levels": 40,
    "Intended": 11,
    "Last use": 40,
    "Open findings": 40,
    "Since last time": 40,
    "Suggestion": 12,
    "Reason": 50,
    "Reviewer": 28,
    "Why this reviewer": 30,
    "Accepted the suggestion": 12,
    **_DECIDED,
    "Confirmation": 22,
}
_REVOCATIONS = {**_WHOSE, "Grant": 60, "Confirmation": 22, "Confirmed (UTC)": 20, "How": 70}
_UNKNOWN = {"Account": 15, "Account name": 24, "What was not known": 120}


def summary(actor: Actor, campaign: Campaign) -> dict[str, Any]:
    actor.require("review.read", campaign)
    confirming.follow(campaign)
    rows = campaign.rows.all()
    return {
        "rows": _tally(rows, "decision", RowVerdict.values),
        "accepted_suggestions": rows.filter(took_suggestion=True).count(),
        "unknown_last_use": rows.filter(use=Usage.UNKNOWN).count(),
        "without_reviewer": rows.filter(reviewer=None).count(),
        "revocations": _tally(campaign.items.all(), "confirmation", Confirmation.values),
        "account_caveats": campaign.account_caveats,
    }


def _tally(rows: QuerySet, field: str, values: list[str]) -> dict[str, int]:
    counts = dict(rows.order_by().values_list(field).annotate(Count("id")))
    return {each: counts.get(each, 0) for each in values}


def export_file(actor: Actor, campaign: Campaign) -> NamedFile:
    found = summary(actor, campaign)
    audit.record(actor, "campaign.exported", campaign)
    names = _account_names(campaign)
    sheets = [
        Sheet("Grants", _GRANTS, _grants(campaign, names)),
        Sheet("Review", _ROWS, _rows(campaign)),
        Sheet("Revocations", _REVOCATIONS, _revocations(campaign)),
        Sheet("Not known", _UNKNOWN, _unknown(campaign, names)),
    ]
    about = _about(actor, campaign, found, names)
    return NamedFile("access-review.xlsx", workbook_chunks(sheets, about))


export = released.as_response(export_file)


def _when(moment: datetime | None) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S}" if moment else ""


def _account_names(campaign: Campaign) -> dict[str, str]:
    """As they were when it started. An account with no row has its present name."""
    then = campaign.rows.exclude(account_name="").order_by().distinct()
    now = AccountNames.for_client(campaign.client_id).by_id()
    return now | dict(then.values_list("account_id", "account_name"))


def _grants(campaign: Campaign, names: dict[str, str]) -> Iterator[list[str]]:
    """Programs may read these columns by position, so the account's name goes with the grant."""
    held = [each.reference for each in applying.in_aws(campaign)]
    remaining = References([*held, *revocations.unconfirmed(campaign.client_id)])
    items = campaign.items.exclude(source=Source.ROLE).select_related("reviewer")
    for each in items.iterator(2000):
        is_gone = each.outcome in _ONCE_GONE and each.reference not in remaining
        is_gone = is_gone and each.confirmation == Confirmation.CONFIRMED
        name = names.get(each.account_id)
        grant = f"{each.grant} ({name})" if name else each.grant
        yield [
            *(each.email, each.account_id, each.get_source_display(), grant),
            *(str(each.reviewer or ""), each.decision, each.decided_by, _when(each.decided_at)),
            *(each.comment, _ONCE_GONE[each.outcome] if is_gone else each.outcome),
        ]


def _rows(campaign: Campaign) -> Iterator[list[str]]:
    for row in campaign.rows.select_related("reviewer").iterator(2000):
        unsaid = "Not known" if row.email else ""
        yield [
            *(row.subject, row.account_id, row.account_name, row.get_kind_display()),
            *("; ".join(row.levels), {True: "Yes", False: "No", None: unsaid}[row.is_intended]),
            *(row.use_detail, "; ".join(each["title"] for each in distinct_findings(row))),
            *(row.novelty_detail, row.get_suggestion_display(), row.suggestion_reason),
            *(str(row.reviewer or ""), row.reviewer_reason, "Yes" if row.took_suggestion else ""),
            "undecided" if row.decision == RowVerdict.PENDING else row.decision,
            *(row.decided_by, _when(row.decided_at), row.comment, row.outcome),
            row.get_confirmation_display(),
        ]


def _revocations(campaign: Campaign) -> Iterator[list[str]]:
    for each in campaign.items.filter(decision=Verdict.REVOKE).select_related("row").iterator(2000):
        subject, name = (each.row.subject, each.row.account_name) if each.row else (each.email, "")
        yield [
            *(subject, each.account_id, name, each.get_source_display(), each.grant),
            each.get_confirmation_display() or "Not applied yet",
            *(_when(each.confirmed_at), each.confirmation_detail),
        ]


def _unknown(campaign: Campaign, names: dict[str, str]) -> Iterator[list[str]]:
    if not campaign.include_roles:
        yield ["All", "", "Who can assume each role was not reviewed."]
    for account, caveats in sorted(campaign.account_caveats.items()):
        yield from ([account, names.get(account, ""), each] for each in caveats)
    doubts = [
        (campaign.rows.filter(use=Usage.UNKNOWN), "Last use was not known for {}."),
        (campaign.rows.filter(decision=RowVerdict.PENDING), "Nobody decided {}."),
        (campaign.rows.filter(confirmation=Confirmation.UNKNOWN), "Removal is not known for {}."),
    ]
    for rows, text in doubts:
        for account, count in (
            rows.order_by("account_id").values_list("account_id").annotate(Count("id"))
        ):
            yield [account, names.get(account, ""), text.format(counted(count, "row"))]


def _about(
    actor: Actor, campaign: Campaign, found: dict[str, Any], names: dict[str, str]
) -> list[list[str]]:
    applied = f"{_when(campaign.applied_at)} by {campaign.applied_by}"
    ids = ", ".join(campaign.account_ids)
    accounts = _named(ids, names)
    return [
        ["Campaign", campaign.name],
        ["Client", str(campaign.client)],
        ["Accounts", accounts if len(accounts) <= _MOST_IN_A_CELL else ids],
        ["Frozen (UTC)", f"{_when(campaign.created_at)} by {campaign.started_by}"],
        ["Applied (UTC)", applied if campaign.applied_at else "Not yet"],
        ["Exported (UTC)", f"{_when(timezone.now())} by {actor}"],
        ["Due", str(campaign.due_on or "No date")],
        ["Reviewers", campaign.get_reviewer_rule_display()],
        *_totals(campaign, found),
        *(["Caveat", _named(each, names)] for each in campaign.caveats),
    ]


def _named(text: str, names: dict[str, str]) -> str:
    return BARE_ID.sub(lambda m: f"{names[m[0]]} ({m[0]})" if m[0] in names else m[0], text)


def _totals(campaign: Campaign, found: dict[str, Any]) -> list[list[str]]:
    """Programs read Pending, Keep and Revoke as bare numbers, so their unit stands above them."""
    rows = (f"{DECISIONS[name]}: {counted(n, 'row')}" for name, n in found["rows"].items())
    by_row = _tally(campaign.rows.all(), "confirmation", Confirmation.values)
    grants = _tally(campaign.items.exclude(source=Source.ROLE), "decision", Verdict.values)
    return [
        ["Rows", "; ".join(rows)],
        ["Revocations", _confirmations(by_row, "row")],
        ["Revocations by grant", _confirmations(found["revocations"], "grant")],
        ["Grants", "The next three count grants, without roles. A row may have several grants."],
        *([name.title(), str(count)] for name, count in grants.items()),
    ]


def _confirmations(counts: dict[str, int], unit: str) -> str:
    said = (f"{Confirmation(name).label}: {counted(n, unit)}" for name, n in counts.items() if n)
    return "; ".join(said) or "None carried out"
