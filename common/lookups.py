"""Finds rows by equality, with SQL that is built once.

Building a queryset takes several times as long as running so simple a query. This is for the paths
where that counts. It applies no scoping, no manager and no ordering.
"""

from functools import cache
from itertools import islice
from typing import Any, TypeVar

from django.db import connections, models

from common import prepared

M = TypeVar("M", bound=models.Model)


class _Query:
    def __init__(self, model: Any, related: tuple[str, ...], names: tuple[str, ...]) -> None:
        connection = connections["default"]
        quote = connection.ops.quote_name
        self.fields = [model._meta.get_field(name) for name in names]
        # For each table: its model, and the table and foreign key that lead to it.
        self.tables: list[tuple[Any, int, Any]] = [(model, 0, None)]
        source = f"{quote(model._meta.db_table)} t0"
        for number, path in enumerate(related, 1):
            parent_path, _, name = path.rpartition("__")
            parent = ("", *related).index(parent_path)
            key = self.tables[parent][0]._meta.get_field(name)
            self.tables.append((key.related_model, parent, key))
            source += (
                f" JOIN {quote(key.related_model._meta.db_table)} t{number}"
                f" ON t{number}.{quote(key.target_field.column)} = t{parent}.{quote(key.column)}"
            )
        columns = [
            field.get_col(f"t{number}")
            for number, (each, _, _) in enumerate(self.tables)
            for field in each._meta.concrete_fields
        ]
        self.sql = (
            f"SELECT {', '.join(f'{each.alias}.{quote(each.target.column)}' for each in columns)} "
            f"FROM {source} WHERE {' AND '.join(f't0.{quote(f.column)} = %s' for f in self.fields)}"
        )
        self.converters = [
            (index, convert, column)
            for index, column in enumerate(columns)
            for convert in connection.ops.get_db_converters(column)
            + column.get_db_converters(connection)
        ]

    def run(self, values: Any) -> list[Any]:
        connection = connections["default"]
        pairs = zip(self.fields, values, strict=True)
        rows = prepared.fetch(self.sql, [f.get_db_prep_value(v, connection) for f, v in pairs])
        return [self._build(list(row), connection) for row in rows]

    def _build(self, row: list[Any], connection: Any) -> Any:
        for index, convert, column in self.converters:
            row[index] = convert(row[index], column, connection)
        values, built = iter(row), []
        for model, parent, key in self.tables:
            own = list(islice(values, len(model._meta.concrete_fields)))
            built.append(model.from_db("default", (), own))
            if key:
                key.set_cached_value(built[parent], built[-1])
        return built[0]


_query = cache(_Query)


def every(model: type[M], *related: str, **equal: Any) -> list[M]:
    """`related` is as for select_related, parents first. A row that lacks one is left out."""
    return _query(model, related, tuple(equal)).run(equal.values())


def first(model: type[M], **equal: Any) -> M | None:
    return next(iter(every(model, **equal)), None)


def follow(row: models.Model, name: str) -> Any:
    """Load the row that a foreign key names into it, and return that. None if it is gone."""
    field: Any = row._meta.get_field(name)
    if other := first(field.related_model, id=getattr(row, field.attname)):
        field.set_cached_value(row, other)
    return other
