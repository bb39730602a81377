"""The access and findings sections, which are the same for a person and for an account."""

from typing import Any
from uuid import UUID

from common.text import counted
from reviews.admin.overview import FIRST_ROWS, Figure, Overview, Rows
from reviews.kinds import CRITICAL, HIGH, SEVERITIES
from reviews.models import Finding
from reviews.services.held import Holdings, LineKey
from reviews.services.roster import Roster
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool
from tenants.models import Client
from tenants.site import admin_url


def add_access(page: Overview, held: Holdings) -> None:
    actor = actor_of(page.request)
    clients = {e.pk: e for e in actor.clients("review.read")} if actor.has_several_clients else {}
    roster, noun = Roster(held), "Accounts" if held.email else "People"
    page.figures += [
        Figure(f"{noun} with access", roster.holding_count, "#access", held.may_be_more),
        Figure(f"{noun} intended", roster.intended_count, "#access", held.more_may_be_intended),
    ]
    rows = Rows(page.request, roster.worst_first(), "access", "page")
    shown = roster.narrowed_to(rows)
    lines, listed = shown.lines_by_key(), []
    for key in rows:
        # A line is missing if its mapping or user was deleted after the roster was read.
        if key in lines:
            client = clients.get(key.client_id)
            listed.append((lines[key], client, _badge(roster, key, client)))
    page.add(
        "access",
        "Access" if held.email else "Who has access",
        "overview/access.html",
        held=shown,
        rows=rows,
        lines=listed,
        linked=actor.can_somewhere("review.read"),
    )


def _badge(roster: Roster, key: LineKey, client: Client | None) -> Tool | None:
    """Leads to a line's open findings, in the colour of the worst."""
    if not (ranks := roster.ranks.get(key)):
        return None
    query: dict[str, Any] = {"client": client.pk} if client else {}
    query |= {"email": key.email} if key.email else {"q": key.user_name}
    url = admin_url(Finding, account_id=key.account_id, **query)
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
