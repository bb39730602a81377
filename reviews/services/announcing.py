"""Tells admins and webhooks of findings that open and close."""

from collections.abc import Iterator
from typing import Any
from uuid import UUID

from django.urls import reverse

from accounts.services.names import AccountNames
from common.text import counted
from notifications.services import alerts, outbox, publishing
from reviews.checks.facts import Found
from reviews.kinds import CRITICAL, KINDS, SEVERITIES
from reviews.models import Finding

Findings = dict[UUID, Found]


def announce(client_id: UUID, opened: Findings, closed: Findings) -> None:
    _publish(client_id, "closed", closed)
    _publish(client_id, "opened", opened)


def alert(client_id: UUID, findings: Findings) -> None:
    """Admins hear of those that are critical."""
    lines = {pk: _line(each) for pk, each in findings.items() if _is_critical(each)}
    alerts.add(client_id, alerts.FINDINGS, list(lines.values()), ids=lines)


def still_critical(ids: list[str]) -> list[str]:
    """A line for each of these findings that is still critical, and not closed or accepted."""
    critical = Finding.objects.filter(closed_at=None, rank=SEVERITIES.index(CRITICAL))
    critical = critical.exclude(Finding.having_status("accepted"))
    found = critical.only("client", "kind", "subject", "account_id").in_bulk(ids).values()
    names = AccountNames({each.client_id for each in found})
    return [names.in_text(_line(each), each.client_id) for each in found]


def _line(found: Found | Finding) -> str:
    return f"{_title(found)}, in {found.account_id}"


def _is_critical(found: Found) -> bool:
    return SEVERITIES[found.rank] == CRITICAL


def _publish(client_id: UUID, verb: str, findings: Findings) -> None:
    if not findings:
        return
    event_type = f"finding.{verb}"
    summary = {
        "client": client_id,
        "of": event_type,
        "count": len(findings),
        "title": f"{counted(len(findings), 'finding')} {verb}",
        "severity": SEVERITIES[min(each.rank for each in findings.values())],
        "url": outbox.link(reverse("admin:reviews_finding_changelist")),
    }
    items = _worst_first(client_id, findings)
    publishing.publish_many(
        client_id, event_type, items, len(findings), outbox.event("finding.summary", summary)
    )


def _worst_first(client_id: UUID, findings: Findings) -> Iterator[dict[str, Any]]:
    for pk, found in sorted(findings.items(), key=lambda each: each[1].rank):
        yield {
            "id": pk,
            "client": client_id,
            "kind": found.kind,
            "title": _title(found),
            "severity": SEVERITIES[found.rank],
            "account_id": found.account_id,
            "email": found.email,
            "level": found.level,
            "subject": found.subject,
            "evidence": found.evidence,
            "url": outbox.link(reverse("admin:reviews_finding_change", args=[pk])),
        }


def _title(found: Found | Finding) -> str:
    kind = KINDS.get(found.kind)
    return f"{kind.title if kind else found.kind}: {found.subject}"
