"""Keeps the stored matrix in step with the checks. Only the rows that differ are written."""

from collections.abc import Mapping
from typing import Any

from django.db import connection

from common.database.batches import batches
from common.database.bulk import insert_rows
from reviews.checks import cells
from reviews.checks.facts import Facts
from reviews.models.matrix import Comparison, MatrixAccount, MatrixCell


class NewMatrix:
    """Make it after the checks, and before the transaction, which holds a lock."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._cells = cells.cells(facts)
        self._accounts = {(account,): each for account, each in cells.accounts(facts).items()}

    def store(self) -> None:
        """Call it in a transaction that holds the client's lock on findings."""
        self._replace(MatrixCell, ("email", "account_id"), Comparison._fields, self._cells)
        self._replace(MatrixAccount, ("account_id",), cells.AccountSummary._fields, self._accounts)

    def _replace(
        self, model: Any, key: tuple[str, ...], fields: tuple[str, ...], rows: Mapping[Any, Any]
    ) -> None:
        facts, new, outdated = self._facts, dict(rows), []
        stored = model.objects.filter(client=facts.client_id)
        stored = stored.filter(account_id__in=facts.only) if facts.only else stored
        values_from = 1 + len(key)
        for row in stored.values_list("pk", *key, *fields).iterator(10_000):
            if new.get(row[1:values_from]) == row[values_from:]:
                del new[row[1:values_from]]
            else:
                outdated.append(row[0])
        for part in batches(outdated):
            model.objects.filter(pk__in=part).delete()
        # In plain SQL, as findings are: a first refresh adds a row for every mapping and grant.
        client = model._meta.get_field("client").get_db_prep_save(facts.client_id, connection)
        columns = ", ".join(("client_id", *key, *fields))
        for keys in batches(sorted(new)):
            insert_rows(model._meta.db_table, columns, [(client, *k, *new[k]) for k in keys])
