"""Finds a client's registered accounts by name or alias."""

import re
import uuid

from accounts.models import AwsAccount
from common.sheets import values
from common.sheets.formats.base import Cell


class AccountsByName:
    def __init__(self, client_id: uuid.UUID) -> None:
        self.ids: set[str] = set()
        self._by_name: dict[str, set[str]] = {}
        accounts = AwsAccount.objects.filter(client=client_id).order_by()
        for account_id, *names in accounts.values_list("account_id", "account_name", "alias"):
            self.ids.add(account_id)
            for name in filter(None, map(_key, names)):
                self._by_name.setdefault(name, set()).add(account_id)

    def ids_of(self, name: str) -> set[str]:
        """The accounts with this name or alias, in any letter case."""
        return self._by_name.get(_key(name), set())

    def names_account(self, cell: Cell) -> bool:
        """Whether the cell gives accounts, by ID, by ARN or by registered name."""
        if values.looks_like_account_id(cell):
            return True
        if not (self._by_name and isinstance(cell, str)):
            return False
        written = values.listed_text(cell[:500])
        return bool(self.ids_of(written)) or all(map(self.ids_of, re.split("[,;]", written)))


def _key(name: str) -> str:
    return " ".join(name.split()).casefold()
