"""Mappings as sheets that upload again unchanged, and the empty templates."""

import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet, TextField
from django.db.models.functions import Cast

from common.files import NamedFile
from common.sheets import quoting, writing
from mappings.models import GroupMapping, UserMapping
from mappings.services.row_levels import as_written, group_as_written
from tenants.access.actor import Actor
from tenants.services import audit

WIDTHS = {
    "email": 38,
    "aws_account_id": 18,
    "domain": 30,
    "valid_from": 22,
    "valid_to": 22,
    "metadata": 30,
}
# In an export that spans clients. An upload refuses the rows of any other than its own.
CLIENT_HEADING = "accountsite_client"
# In the matrix's workbook. An upload passes over it, and goes by the ID.
NAME_HEADING = "account_name_for_reading"
# The name of the sheet of mappings in the matrix's workbook.
WHOLE_TITLE = "Intended access"
# The name of a sheet that has only some of a client's mappings. An upload refuses to replace.
PARTIAL_TITLE = "Intended access (filtered)"
LEVEL_WIDTH = 26
_GROUP_WIDTHS = {
    "group": 30,
    "aws_account_id": 18,
    "level": LEVEL_WIDTH,
    "valid_from": 22,
    "valid_to": 22,
}
# The parameters of a list, in the API and the admin, that leave out none of a client's rows.
_NOT_FILTERS = {"client", "format", "ordering", "page", "page_size", "o", "p"}
# A group may be called "#platform", which an upload would take for a row that is commented out.
_STARTS_COMMENT = ("#",)

People = QuerySet[UserMapping]
Groups = QuerySet[GroupMapping]


class Sheet:
    """People's mappings, groups' or both. Level and group columns appear only if they are used.

    An empty group column would make a replace remove every group mapping. Requests' mappings are
    left out: uploaded again, they would outlive a request that is ended early.
    """

    def __init__(self, people: People | None, groups: Groups | None) -> None:
        self.people = UserMapping.objects.none() if people is None else people
        self.people = self.people.exclude(source=UserMapping.Source.REQUEST)
        self.groups = GroupMapping.objects.none() if groups is None else groups
        has_groups = self.groups.exists()
        if people is None or (has_groups and not self.people.exists()):
            self.widths = dict(_GROUP_WIDTHS)
            return
        self.widths = dict(WIDTHS)
        if has_groups or self.people.exclude(level="").exists():
            self.widths["level"] = LEVEL_WIDTH
        if has_groups:
            self.widths["group"] = _GROUP_WIDTHS["group"]

    def count(self, **filters: Any) -> int:
        return self.people.filter(**filters).count() + self.groups.filter(**filters).count()

    def rows(self, **filters: Any) -> Iterator[tuple[str, ...]]:
        for row in self.groups.filter(**filters).values(*_GROUP_WIDTHS).iterator(5000):
            dates = {name: _moment(row[name]) for name in ("valid_from", "valid_to")}
            names = {"group": group_as_written(row["group"]), "level": as_written(row["level"])}
            written = {**row, **dates, **names}
            yield tuple(written.get(name, "") for name in self.widths)
        width = len(self.widths)
        for values in _people_rows(self.people.filter(**filters)):
            yield values[:width]


def export(
    actor: Actor, mappings: People | None, file_format: str, groups: Groups | None = None
) -> Iterator[bytes]:
    """Xlsx or CSV, in the form that an upload reads."""
    actor.require_somewhere("mapping.read")
    sheet = Sheet(mappings, groups)
    counts = {each: n for each in actor.clients("mapping.read") if (n := sheet.count(client=each))}
    if file_format == "xlsx" and (count := sum(counts.values())) > writing.XLSX_MAX_ROWS:
        raise ValidationError(f"{count:,} rows do not fit in a workbook. Filter, or export CSV.")
    for client, count in counts.items():
        audit.record(actor, "mapping.exported", client, count=count, format=file_format)
    widths, rows = sheet.widths, sheet.rows()
    if len(counts) > 1:
        widths = {**widths, CLIENT_HEADING: 30}
        rows = ((*row, each.name) for each in counts for row in sheet.rows(client=each))
    if file_format == "csv":
        return as_csv(widths, rows)
    return writing.xlsx_chunks("Mappings", widths, guarded(rows))


def as_csv(headings: Iterable[str], rows: writing.Rows) -> Iterator[bytes]:
    return writing.csv_chunks(headings, rows, _STARTS_COMMENT)


def guarded(rows: writing.Rows) -> Iterator[list[str]]:
    """For a workbook. An upload takes one apostrophe off the front of a value."""
    starts = ("'", *_STARTS_COMMENT)
    return ([f"'{value}" if value.startswith(starts) else value for value in row] for row in rows)


def groups_to_include(actor: Actor, query: Mapping[str, Any]) -> Groups | None:
    """An export of every mapping has the groups' too. `query` is that of a valid list."""
    if any(query[name] for name in query if name not in _NOT_FILTERS):
        return None
    groups = actor.visible(GroupMapping).filter(deleted_at=None)
    client = query.get("client", "").strip()
    return groups.filter(client=client) if client else groups


def sheet_rows(mappings: People) -> Iterator[tuple[str, ...]]:
    """Under the headings in WIDTHS."""
    return (row[: len(WIDTHS)] for row in _people_rows(mappings))


def _people_rows(mappings: People) -> Iterator[tuple[str, ...]]:
    """Under the headings in WIDTHS, then level and group."""
    # As text, because most rows have no metadata to decode.
    fields: list[Any] = [*list(WIDTHS)[:-1], Cast("metadata", TextField()), "level"]
    rows = mappings.values_list(*fields).iterator(5000)
    for email, account, domain, start, end, metadata, level in rows:
        extra = "" if metadata == "{}" else json.dumps(json.loads(metadata), ensure_ascii=False)
        person = quoting.email(email), account, quoting.domain(domain)
        yield *person, _moment(start), _moment(end), extra, as_written(level), ""


def template_file() -> NamedFile:
    widths = {name: width for name, width in WIDTHS.items() if name != "metadata"}
    widths["level"] = LEVEL_WIDTH
    return NamedFile("mappings-template.xlsx", writing.xlsx_chunks("Mappings", widths, []))


def group_template_file() -> NamedFile:
    chunks = writing.xlsx_chunks("Mappings", _GROUP_WIDTHS, [])
    return NamedFile("group-mappings-template.xlsx", chunks)


def _moment(moment: datetime | None) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z") if moment else ""
