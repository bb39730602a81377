"""What was typed, and what it matches."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Case, Q, QuerySet, When

from accounts.services.names import without_name
from common import validators
from common.text import storable

_DIGITS_IN_GROUPS = re.compile(r"[0-9][0-9\s.,'\u2010-\u2015\u2212-]*")


class Hit(NamedTuple):
    """A page (`url`), or else a stored row, a person (`email`) or an account."""

    name: str
    is_exact: bool
    detail: str = ""
    row: Any = None
    email: str = ""
    account_id: str = ""
    client_id: UUID | None = None
    url: str = ""


class Query:
    def __init__(self, text: str, most: int) -> None:
        self.most = most
        text = " ".join(storable(text).split()).strip("\"'")
        # As a mail program copies it: Ann Lee <ann@example.com>
        address = validators.lower(text.rpartition("<")[2].rstrip(">"))
        self.email = address if validators.EMAIL.fullmatch(address) else ""
        text = without_name(text)
        self.digits = re.sub("[^0-9]", "", text) if _DIGITS_IN_GROUPS.fullmatch(text) else ""
        self.account_id = self.digits if validators.ACCOUNT_ID.fullmatch(self.digits) else ""
        self.text = self.email or self.account_id or text
        self.words = self.text.split()

    def is_in(self, *values: str) -> bool:
        joined = " ".join(values).casefold()
        return all(word.casefold() in joined for word in self.words)

    def equals(self, *values: str) -> bool:
        return self.text.casefold() in map(str.casefold, values)

    def within(self, fields: Sequence[str]) -> Q:
        """Each word is in one of the fields."""
        return Q(*(_any_of(fields, "icontains", word) for word in self.words))

    def best(self, rows: QuerySet[Any], fields: Sequence[str], *order: str) -> QuerySet[Any]:
        """Whole matches, then beginnings, then the rest. An extra row shows that there are more."""
        closeness = Case(
            When(_any_of(fields, "iexact", self.text), then=0),
            When(_any_of(fields, "istartswith", self.text), then=1),
            default=2,
        )
        return rows.order_by(closeness, *order)[: self.most + 1]


def _any_of(fields: Sequence[str], lookup: str, text: str) -> Q:
    # SQLite ignores the case of ASCII letters only.
    spellings = {text} if text.isascii() else {text, text.lower(), text.title()}
    found = Q()
    for field in fields:
        for spelling in spellings:
            found |= Q(**{f"{field}__{lookup}": spelling})
    return found
