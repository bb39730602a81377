"""Finds rows by equality, with SQL that is built once.

Building a queryset takes several times as long as running so simple a query. This is for the paths
where that counts. It applies no scoping, no manager and no ordering.
"""

from functools import cache
from typing import Any, TypeVar

from django.db import connections, models

M = TypeVar("M", bound=models.Model)


@cache
def _prepared(model: Any, names: tuple[str, ...]) -> tuple[str, list[Any], list[str], list[Any]]:
    connection, meta = connections["default"], model._meta
    quote, fields = connection.ops.quote_name, [meta.get_field(name) for name in names]
    columns = [field.get_col(meta.db_table) for field in meta.concrete_fields]
    sql = (
        f"SELECT {', '.join(quote(field.column) for field in meta.concrete_fields)} "
        f"FROM {quote(meta.db_table)} "
        f"WHERE {' AND '.join(f'{quote(field.column)} = %s' for field in fields)}"
    )
    converters = [
        (index, convert, column)
        for index, column in enumerate(columns)
        for convert in connection.ops.get_db_converters(column)
        + column.get_db_converters(connection)
    ]
    return sql, fields, [field.attname for field in meta.concrete_fields], converters


def every(model: type[M], **equal: Any) -> list[M]:
    connection = connections["default"]
    sql, fields, names, converters = _prepared(model, tuple(equal))
    values = [
        f.get_db_prep_value(v, connection) for f, v in zip(fields, equal.values(), strict=True)
    ]
    with connection.cursor() as cursor:
        cursor.execute(sql, values)
        rows = [list(row) for row in cursor.fetchall()]
    for row in rows:
        for index, convert, column in converters:
            row[index] = convert(row[index], column, connection)
    return [model.from_db("default", names, row) for row in rows]


def first(model: type[M], **equal: Any) -> M | None:
    return next(iter(every(model, **equal)), None)


def follow(row: models.Model, name: str) -> Any:
    """Load the row that a foreign key names into it, and return that. None if it is gone."""
    field: Any = row._meta.get_field(name)
    if other := first(field.related_model, id=getattr(row, field.attname)):
        field.set_cached_value(row, other)
    return other
