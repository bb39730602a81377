"""The matrix as a workbook: the picture, the differences, and the mappings to upload again."""

from collections.abc import Iterator
from datetime import UTC
from itertools import chain, groupby

from django.core.exceptions import ValidationError

from common.files import NamedFile
from common.sheets import quoting, styled
from common.sheets.search import ONLY_FOR_READING
from common.sheets.styled import BOLD, PLAIN, Look, Row, Sheet, in_a_row
from common.sheets.writing import XLSX_MAX_ROWS
from mappings.models import GroupMapping, UserMapping
from mappings.services import exporting
from reviews.kinds import KINDS
from reviews.models import ReviewSettings
from reviews.models.matrix import DIFFERENCES, CellState
from reviews.services.matrix import Filters, Matrix
from reviews.services.matrix_cells import LEGEND, Cell, as_held, as_intended
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import audit

_LOOKS: dict[str, Look] = {
    CellState.INTENDED_AND_HELD: Look("166534", "DCFCE7"),
    CellState.HELD_ONLY: Look("A51D1D", "FEE2E2", is_bold=True),
    CellState.WRONG_LEVEL: Look("7C4A03", "FEF3C7", is_bold=True),
    CellState.INTENDED_ONLY: Look("1E4E9C", "DBEAFE", is_bold=True),
    CellState.UNKNOWN: Look("44505F", "E5E7EB"),
}
_HEADING = Look("FFFFFF", "1D3552", is_bold=True, wraps=True)
_UNREAD, _WRAPPED = Look(fill="C4C9D1", is_hatched=True), Look(wraps=True)
_DIFFERENCES = {
    "Difference": 18,
    "Person": 36,
    "Account": 26,
    "Account ID": 15,
    "Intended": 28,
    "Held": 28,
    "Finding": 32,
    "Accepted": 11,
}
# The rows above a sheet's data, at most.
_ABOVE = 4
# In the sheet of mappings, an account's name follows the columns that a new row needs.
_NAME_AT = 3


def export_file(
    actor: Actor, client: Client, filters: Filters, ordering: str = "email"
) -> NamedFile:
    actor.require("review.read", client)
    actor.require("mapping.read", client)
    book = _Book(Matrix(actor, filters, client.pk), client, ordering)
    if max(len(book.cells), len(book.mappings)) > XLSX_MAX_ROWS - _ABOVE or (
        len(book.columns) >= styled.XLSX_MAX_COLUMNS
    ):
        raise ValidationError("This is more than a workbook can hold. Filter the matrix first.")
    people, mappings = len(book.rows), len(book.mappings)
    audit.record(actor, "access_matrix.exported", client, people=people, mappings=mappings)
    sheets = [book.picture(), book.differences(), book.intended(), book.about()]
    looks = [*_LOOKS.values(), _HEADING, _UNREAD, _WRAPPED]
    return NamedFile("access-matrix.xlsx", styled.xlsx_chunks(sheets, looks))


class _Book:
    def __init__(self, matrix: Matrix, client: Client, ordering: str) -> None:
        self.matrix, self.client, self.filters = matrix, client, matrix.filters
        self.rows = matrix.rows(ordering)
        self.columns = matrix.columns(self.rows)
        self.places = {each.account_id: at for at, each in enumerate(self.columns, 1)}
        self.cells = [each for each in matrix.cells(self.rows) if each.account_id in self.places]
        self.is_partial = self.filters.chooses_people or bool(self.filters.account)
        self.title = exporting.PARTIAL_TITLE if self.is_partial else exporting.WHOLE_TITLE
        self.headings, self.mappings = self._mappings()

    def _mappings(self) -> tuple[dict[str, int], list[tuple[str, ...]]]:
        """From the mappings themselves, and never from the cells: what is only held stays out."""
        actor, filters = self.matrix.actor, self.filters
        where = {"client": self.client, "deleted_at": None}
        people = actor.visible(UserMapping).filter(**where)
        groups = actor.visible(GroupMapping).filter(**where)
        if filters.account:
            ids = [each.account_id for each in self.matrix.accounts]
            people = people.filter(aws_account_id__in=ids)
            groups = groups.filter(aws_account_id__in=ids)
        if filters.chooses_people:
            groups = groups.filter(group_key=filters.group.casefold())
        sheet = exporting.Sheet(people, groups)
        sheet.widths.setdefault("level", exporting.LEVEL_WIDTH)
        rows = list(sheet.rows())
        if filters.chooses_people and "email" in sheet.widths:
            mapped = {(self.client.pk, quoting.inside(row[0]) or row[0]) for row in rows}
            chosen = {quoting.email(email) for _, email in self.matrix.choose(mapped)}
            rows = [row for row in rows if not row[0] or row[0] in chosen]
        return sheet.widths, rows

    def _warning(self) -> Row:
        return in_a_row([f"{ONLY_FOR_READING} To change access, edit “{self.title}”."], BOLD)

    def picture(self) -> Sheet:
        columns = [(22, _UNREAD if each.unknown else PLAIN) for each in self.columns]
        return Sheet("Matrix", [(38, PLAIN), *columns], self._picture(), "B4", is_protected=True)

    def _picture(self) -> Iterator[Row]:
        yield self._warning()
        keys = [(f"{key.mark} {key.label}", _LOOKS[state]) for state, key in LEGEND.items()]
        keys.append(("Hatched: not read in full", _UNREAD))
        yield [(0, "Legend", PLAIN), *((at, *each) for at, each in enumerate(keys, 1))]
        headings = (
            "\n".join(
                filter(None, [e.name, e.account_id, "? Not read in full" if e.unknown else ""])
            )
            for e in self.columns
        )
        yield in_a_row(["Person", *headings], _HEADING)
        by_person = {email: list(cells) for email, cells in groupby(self.cells, lambda e: e.email)}
        for row in self.rows:
            cells = sorted(map(self._in_picture, by_person.get(row.email, ())))
            yield [(0, row.email, PLAIN), *cells]

    def _in_picture(self, cell: Cell) -> tuple[int, str, Look]:
        text = f"{cell.key.mark} {', '.join(cell.levels)}"
        text += f" ({cell.note})" if cell.note else ""
        return self.places[cell.account_id], text, _LOOKS[cell.says.state]

    def differences(self) -> Sheet:
        states = set(DIFFERENCES) & set(self.filters.states)
        cells = [each for each in self.cells if each.says.state in states]
        head = [self._warning(), in_a_row(_DIFFERENCES, _HEADING)]
        return Sheet(
            "Differences",
            [(width, PLAIN) for width in _DIFFERENCES.values()],
            chain(head, map(self._difference, cells)),
            "A3",
            filtered=f"A2:H{len(cells) + 2}",
            is_protected=True,
        )

    def _difference(self, cell: Cell) -> Row:
        says = cell.says
        values = [
            "",
            cell.email,
            self.matrix.names.of(cell.account_id, cell.client_id),
            cell.account_id,
            ", ".join(as_intended(says.intended)),
            ", ".join(as_held(says.held)),
            KINDS[says.kind].title,
            "Yes" if cell.is_accepted else "",
        ]
        return [(0, f"{cell.key.mark} {cell.key.label}", _LOOKS[says.state]), *in_a_row(values)]

    def intended(self) -> Sheet:
        headings = list(self.headings.items())
        headings.insert(_NAME_AT, (exporting.NAME_HEADING, 28))
        rows = map(in_a_row, exporting.guarded(self._with_names()))
        head = in_a_row([heading for heading, _ in headings], BOLD)
        columns = [(width, PLAIN) for _, width in headings]
        return Sheet(self.title, columns, chain([head], rows), "A2")

    def _with_names(self) -> Iterator[tuple[str, ...]]:
        id_at = list(self.headings).index("aws_account_id")
        for row in self.mappings:
            name = self.matrix.names.of(row[id_at], self.client.pk)
            yield *row[:_NAME_AT], name, *row[_NAME_AT:]

    def about(self) -> Sheet:
        rows = ([(0, name, look), (1, text, _WRAPPED)] for name, text, look in self._about())
        columns = [(38, PLAIN), (110, PLAIN)]
        return Sheet("About", columns, chain([self._warning()], rows), is_protected=True)

    def _about(self) -> Iterator[tuple[str, str, Look]]:
        settings = ReviewSettings.objects.filter(client=self.client)
        at = settings.values_list("refreshed_at", flat=True).first()
        given = [f"{name}: {value}" for name, value in vars(self.filters).items() if value]
        yield "Client", self.client.name, BOLD
        yield "Compared", f"{at.astimezone(UTC):%Y-%m-%d %H:%M} UTC" if at else "Not yet", BOLD
        yield "Filters", "; ".join(given) or "None", BOLD
        scope = (
            "It has only the filtered people and accounts, so an upload refuses to replace with it."
            if self.is_partial
            else "It has every mapping, also where the other sheets show only differences."
        )
        uploading = (
            f"An upload reads only the sheet “{self.title}”. {scope} Expired and scheduled "
            "mappings are there with their dates. Those of access requests are not, and stay."
        )
        yield "Uploading", uploading, BOLD
        counts = self.matrix.counts()
        for state, key in LEGEND.items():
            yield f"{key.mark} {key.label}: {counts[state]:,}", key.meaning, _LOOKS[state]
        unlinked, services = self.matrix.left_out
        left_out = f"Users linked to nobody: {unlinked:,}. Service accounts: {services:,}."
        yield "Left out", left_out, BOLD
        for each in self.matrix.unknown_accounts:
            label = self.matrix.names.label(each.account_id, each.client_id)
            yield f"? {label}", " ".join(each.unknown), _LOOKS[CellState.UNKNOWN]
