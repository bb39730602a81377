"""Findings as a workbook or a CSV file."""

from datetime import UTC, datetime

from django.core.exceptions import ValidationError
from django.db.models import Count, QuerySet

from accounts.services.names import AccountNames
from common.files import NamedFile
from common.sheets import writing
from reviews.kinds import KINDS
from reviews.models import Finding
from tenants.access.actor import Actor
from tenants.services import audit

_WIDTHS = {
    "severity": 10,
    "status": 10,
    "kind": 28,
    "title": 32,
    "subject": 40,
    "account_id": 15,
    "account_name": 22,
    "email": 30,
    "level": 22,
    "evidence": 70,
    "path": 70,
    "remedy": 70,
    "created_at": 22,
    "closed_at": 22,
    "accepted_until": 15,
    "accepted_by": 30,
    "accepted_reason": 40,
    "client": 22,
    "id": 38,
}


def export_file(actor: Actor, findings: QuerySet[Finding], file_format: str) -> NamedFile:
    """`file_format` is xlsx or csv. The rows are read as the file is sent."""
    actor.require_somewhere("review.read")
    clients = {each.pk: each for each in actor.clients("review.read")}
    findings = findings.filter(client__in=clients).select_related(None)
    counts = dict(findings.order_by().values_list("client").annotate(count=Count("*")))
    if file_format == "xlsx" and (count := sum(counts.values())) > writing.XLSX_MAX_ROWS:
        raise ValidationError(f"{count:,} rows do not fit in a workbook. Filter, or export CSV.")
    for pk, count in counts.items():
        audit.record(actor, "finding.exported", clients[pk], count=count, format=file_format)
    names = AccountNames.for_reader(actor)
    rows = (
        _row(each, names.of(each.account_id, each.client_id), clients[each.client_id].name)
        for each in findings.iterator(2000)
    )
    if file_format == "csv":
        chunks = writing.csv_chunks(_WIDTHS, rows)
    else:
        chunks = writing.xlsx_chunks("Findings", _WIDTHS, rows)
    return NamedFile(f"findings.{file_format}", chunks)


def _row(finding: Finding, account_name: str, client_name: str) -> tuple[str, ...]:
    return (
        finding.severity,
        finding.status,
        finding.kind,
        KINDS[finding.kind].title,
        finding.subject,
        finding.account_id,
        account_name,
        finding.email,
        finding.level,
        finding.evidence,
        "\n".join(f"{number}. {step['text']}" for number, step in enumerate(finding.path, 1)),
        finding.remedy,
        _moment(finding.created_at),
        _moment(finding.closed_at),
        str(finding.accepted_until or ""),
        finding.accepted_by,
        finding.accepted_reason,
        client_name,
        str(finding.pk),
    )


def _moment(moment: datetime | None) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}" if moment else ""
