"""One page of the access matrix, laid out for its template."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple
from urllib.parse import quote, urlencode
from uuid import UUID

from django.core.paginator import Page
from django.template.loader import render_to_string
from django.urls import reverse

from reviews.admin.addresses import account_url, person_url
from reviews.services.matrix import Column, Matrix, Row
from reviews.services.matrix_cells import Cell
from reviews.services.matrix_people import About


class Heading(NamedTuple):
    column: Column
    url: str


class Line(NamedTuple):
    row: Row
    about: About
    url: str
    # The address of a cell's page, but for the account's ID.
    cell_url: str
    # For each column: the account's ID, the cell's HTML if any, and whether the account is unread.
    places: list[tuple[str, str, bool]]


def headings(columns: Sequence[Column], client_id: UUID | None) -> list[Heading]:
    return [Heading(each, account_url(each.account_id, client_id)) for each in columns]


def lines(
    matrix: Matrix, rows: Sequence[Row], columns: Sequence[Column], client_id: UUID | None
) -> list[Line]:
    """`client_id` goes into the addresses, for a reader who has several clients."""
    found = matrix.cells(rows, [each.account_id for each in columns])
    marks = _marks(found, matrix.filters.states)
    query = f"{urlencode({'client': client_id})}&" if client_id else ""
    start = f"{reverse('admin:matrix_cell_page')}?{query}"
    return [
        Line(
            row,
            about,
            person_url(row.email),
            f"{start}email={quote(row.email)}&account=",
            [
                (e.account_id, marks.get((row.email, e.account_id), ""), bool(e.unknown))
                for e in columns
            ],
        )
        for row, about in zip(rows, matrix.about(rows), strict=True)
    ]


def _marks(cells: Iterable[Cell], states: list[str]) -> dict[tuple[str, str], str]:
    """By address and account. Most cells look like another, so each look is rendered once."""
    looks = {}
    marks: dict[tuple[str, str], str] = {}
    for cell in cells:
        look = cell.says._replace(finding_keys=""), cell.is_accepted
        if look not in looks:
            context = {"cell": cell, "is_quiet": cell.says.state not in states}
            looks[look] = render_to_string("reviews/matrix_mark.html", context)
        marks[cell.email, cell.account_id] = looks[look]
    return marks


def ranges(columns: Page) -> list[tuple[int, str]]:
    """Each page of accounts, with the names of its first and its last."""
    pages = [columns.paginator.page(number) for number in columns.paginator.page_range]
    return [(e.number, f"{e[0].title[:24]} … {e[-1].title[:24]}") for e in pages if len(e)]
