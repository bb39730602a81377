"""The access and findings sections, which are the same for a person and for an account."""

from collections import defaultdict
from typing import Any
from uuid import UUID

from common.text import counted
from reviews.admin.overview import FIRST_ROWS, Figure, Overview, Rows
from reviews.kinds import CRITICAL, HIGH, SEVERITIES
from reviews.models import Finding
from reviews.services.held import Holdings, Line
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool
from tenants.site import admin_url


def add_access(page: Overview, held: Holdings, client_id: UUID | None = None) -> None:
    lines = held.lines()
    named = [each for each in lines if each.email]
    noun = "Accounts" if held.email else "People"
    holding, intended = sum(e.is_held for e in named), sum(e.is_intended for e in named)
    page.figures += [
        Figure(f"{noun} with access", holding, "#access", held.may_be_more),
        Figure(f"{noun} intended", intended, "#access", held.more_may_be_intended),
    ]
    rows = Rows(page.request, _worst_first(lines, held), "access", "page")
    page.add(
        "access",
        "Access" if held.email else "Who has access",
        "overview/access.html",
        held=held,
        rows=rows,
        lines=[(line, _badge(line, ranks, client_id)) for line, ranks in rows],
        linked=actor_of(page.request).can_somewhere("review.read"),
    )


def _worst_first(lines: list[Line], held: Holdings) -> list[tuple[Line, list[int]]]:
    """Each line, with the ranks of its open findings."""
    ranks: dict[Any, list[int]] = defaultdict(list)
    found = held.findings.filter(Finding.having_status("open")).order_by()
    for email, account_id, rank in found.exclude(email="").values_list(
        "email", "account_id", "rank"
    ):
        ranks[email, account_id].append(rank)
    for identity_id, rank in found.filter(email="").values_list("identity_id", "rank"):
        ranks[identity_id].append(rank)

    def ranks_of(line: Line) -> list[int]:
        if not line.email and line.iam_users:
            return ranks[line.iam_users[0][0].user_id]
        return ranks[line.email, line.account_id]

    marked = [(line, ranks_of(line)) for line in lines]
    return sorted(marked, key=lambda each: min(each[1], default=len(SEVERITIES)))


def _badge(line: Line, ranks: list[int], client_id: UUID | None) -> Tool | None:
    """Leads to a line's open findings, in the colour of the worst."""
    if not ranks:
        return None
    query: dict[str, Any] = {"client": client_id} if client_id else {}
    query |= {"email": line.email} if line.email else {"q": line.iam_users[0][0].user_name}
    url = admin_url(Finding, account_id=line.account_id, **query)
    return Tool(counted(len(ranks), "finding"), url, SEVERITIES[min(ranks)])


def add_findings(
    page: Overview, held: Holdings, is_refreshing: bool, client_id: UUID | None = None
) -> None:
    query: dict[str, Any] = {"email": held.email} if held.email else {"account_id": held.account_id}
    if client_id:
        query["client"] = client_id
    still_open = held.findings.filter(Finding.having_status("open"))
    first = list(still_open[:FIRST_ROWS])
    tone = ""
    if first:
        tone = "bad" if first[0].severity in (CRITICAL, HIGH) else "warn"
    page.figures.append(Figure("Open findings", still_open.count(), "#findings", tone=tone))
    others = held.findings.exclude(Finding.having_status("open"))
    page.add(
        "findings",
        "Findings",
        "overview/findings.html",
        held=held,
        findings=[*first, *others[: FIRST_ROWS - len(first)]],
        count=held.findings.count(),
        findings_url=admin_url(Finding, status="current", **query),
        is_refreshing=is_refreshing,
    )
