"""One page of the access matrix, laid out for its template."""

from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote, urlencode
from uuid import UUID

from django.core.paginator import Page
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
    # For each column: its cell if there is one, and whether the account is not read in full.
    places: list[tuple[Cell | None, bool]]


def headings(columns: Sequence[Column], client_id: UUID | None) -> list[Heading]:
    return [Heading(each, account_url(each.account_id, client_id)) for each in columns]


def lines(
    matrix: Matrix, rows: Sequence[Row], columns: Sequence[Column], client_id: UUID | None
) -> list[Line]:
    """`client_id` goes into the addresses, for a reader who has several clients."""
    found = matrix.cells(rows, [each.account_id for each in columns])
    cells = {(each.email, each.account_id): each for each in found}
    query = f"{urlencode({'client': client_id})}&" if client_id else ""
    start = f"{reverse('admin:matrix_cell_page')}?{query}"
    return [
        Line(
            row,
            about,
            person_url(row.email),
            f"{start}email={quote(row.email)}&account=",
            [(cells.get((row.email, each.account_id)), bool(each.unknown)) for each in columns],
        )
        for row, about in zip(rows, matrix.about(rows), strict=True)
    ]


def ranges(columns: Page) -> list[tuple[int, str]]:
    """Each page of accounts, with the names of its first and its last."""
    pages = [columns.paginator.page(number) for number in columns.paginator.page_range]
    return [(e.number, f"{e[0].title[:24]} … {e[-1].title[:24]}") for e in pages if len(e)]
