"""Who had access on a day, as a workbook. Its second sheet says what is and is not known."""

from collections.abc import Iterator
from datetime import datetime

from django.utils import timezone

from common.files import NamedFile
from common.sheets.writing import xlsx_chunks
from reviews.history.days import written
from reviews.services.access_on_day import Answer, Line
from tenants.services import audit

_COLUMNS = {
    "Person": 34,
    "Account ID": 15,
    "Account": 24,
    "Level": 24,
    "Held as": 44,
    "On this day": 14,
    "From": 48,
    "Until": 48,
    "Intended then": 16,
    "Notes": 80,
}


def export_file(answer: Answer) -> NamedFile:
    subject, day = answer.email or answer.account_id, answer.day.date
    for client in {each.client_id for each in answer.coverage} or answer.clients:
        audit.record(
            answer.actor, "access_history.exported", client_id=client, about=subject, day=day
        )
    rows = [_row(each) for each in answer.lines(answer.spans)]
    if not answer.is_known:
        rows = [["Not known", *[""] * (len(_COLUMNS) - 2), " ".join(answer.gaps)]]
    chunks = xlsx_chunks("Access", _COLUMNS, rows, list(_about(answer)))
    return NamedFile(f"access-on-{day}.xlsx", chunks)


def _row(line: Line) -> list[str]:
    span = line.span
    return [
        *(span.email, span.account_id, line.account_name, span.level_name, span.how),
        *(
            "Perhaps" if line.doubt else "Held",
            ". ".join(filter(None, (_began(line), line.from_note))),
            ". ".join(filter(None, (_ended(line), line.until_note))),
            str(line.intended.label),
        ),
        f"{line.doubt} {line.intended_detail}".strip(),
    ]


def _began(line: Line) -> str:
    span = line.span
    if not span.absent_at:
        return f"{written(span.first_seen_at)} or earlier"
    return _between(span.absent_at, span.first_seen_at)


def _ended(line: Line) -> str:
    if not line.span.gone_at:
        return f"Not seen to end. Last seen {written(line.last_seen_at)}"
    return _between(line.last_seen_at, line.span.gone_at)


def _between(first: datetime, last: datetime) -> str:
    return written(last) if first == last else f"Between {written(first)} and {written(last)}"


def _about(answer: Answer) -> Iterator[list[str]]:
    if answer.email:
        yield ["Person", answer.email]
    else:
        yield ["Account", answer.names.label(answer.account_id)]
    yield ["Day", f"{answer.day.date} ({answer.time_zone})"]
    yield ["Exported", f"{written(timezone.now())} by {answer.actor}"]
    for caveat in answer.caveats:
        yield ["Caveat", caveat]
    for heading, held in (("Role", answer.roles), ("Server member", answer.memberships)):
        for each in held or ():
            since = f", from {written(each.since)}" if each.since else ""
            until = f", until {written(each.until)}" if each.until else ""
            yield [heading, f"{each.name}{since}{until}. {each.note}".strip()]
    for covered in answer.coverage:
        account = answer.names.label(covered.account_id, covered.client_id)
        known = f"Known from {written(covered.known_from)}." if covered.known_from else ""
        facts = [f"{account}, {covered.source.label}:", f"{covered.state.label}.", known]
        yield ["How far back", " ".join(filter(None, facts + covered.notes))]
