"""Writes the tables' rows and the stored files into a backup's zip, and loads them from it."""

import contextlib
import json
import shutil
from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import IO, Any
from uuid import UUID
from zipfile import ZipFile

from django.apps import apps
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management.color import no_style
from django.db import connection, connections, models

from common.database.bulk import insert_rows
from transfer import rebuilding


def write_rows(archive: ZipFile) -> tuple[dict[str, int], set[str]]:
    """Returns each table's number of rows, and the names of the files that the rows refer to."""
    counts = {}
    file_names: set[str] = set()
    with _one_moment():
        for model in rebuilding.tables(apps):
            name = model._meta.db_table
            with archive.open(f"tables/{name}.jsonl", "w", force_zip64=True) as table:
                counts[name] = _write_table(model, table, file_names)
    return counts, file_names


def write_files(archive: ZipFile, names: set[str]) -> tuple[list[str], list[str]]:
    """Returns the names of those that were written, and of those that are no longer stored."""
    written, missing = [], []
    for name in sorted(names):
        try:
            with (
                default_storage.open(name) as stored,
                archive.open(f"files/{name}", "w", force_zip64=True) as copy,
            ):
                shutil.copyfileobj(stored, copy)
            written.append(name)
        except FileNotFoundError:
            missing.append(name)
    return written, missing


def _write_table(model: Any, table: IO[bytes], file_names: set[str]) -> int:
    """A line of column names, then a line for each row."""
    fields = model._meta.concrete_fields
    columns = [field.attname for field in fields]
    files = [index for index, field in enumerate(fields) if isinstance(field, models.FileField)]
    table.write(json.dumps(columns).encode() + b"\n")
    count, rows = 0, model._base_manager.order_by().values_list(*columns).iterator(2000)
    while batch := list(islice(rows, 2000)):
        table.write("".join(json.dumps(row, default=_as_json) + "\n" for row in batch).encode())
        file_names.update(row[index] for row in batch for index in files if row[index])
        count += len(batch)
    return count


def _as_json(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, UUID):
        return str(value)
    raise TypeError(f"A {type(value).__name__} cannot be backed up.")


@contextlib.contextmanager
def _one_moment() -> Iterator[None]:
    """Every query inside the block sees the same snapshot, and writers are not blocked."""
    if connection.in_atomic_block:
        yield
        return
    begin = "BEGIN" if connection.vendor == "sqlite" else "BEGIN ISOLATION LEVEL REPEATABLE READ"
    with connection.cursor() as cursor:
        cursor.execute(begin)
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")


def load_rows(archive: ZipFile, tables: list[Any], counts: dict[str, int]) -> None:
    database = connections["default"]
    names, style = [model._meta.db_table for model in tables], no_style()
    if set(names) != set(counts):
        raise ValueError("The backup's tables are not those of its migrations.")
    database.ops.execute_sql_flush(database.ops.sql_flush(style, names))
    for name, model in zip(names, tables, strict=True):
        with archive.open(f"tables/{name}.jsonl") as table:
            if _load_table(model, table) != counts[name]:
                raise ValueError(f"Rows of {name} are missing.")
    with database.cursor() as cursor:
        for sql in database.ops.sequence_reset_sql(style, tables):
            cursor.execute(sql)
    database.check_constraints()


def _load_table(model: Any, table: IO[bytes]) -> int:
    database = connections["default"]
    quote, count = database.ops.quote_name, 0
    fields = [model._meta.get_field(name) for name in json.loads(next(table))]
    columns = ", ".join(quote(field.column) for field in fields)
    while lines := list(islice(table, 2000)):
        rows = [
            [
                f.get_db_prep_save(f.to_python(v), database)
                for f, v in zip(fields, json.loads(line), strict=True)
            ]
            for line in lines
        ]
        insert_rows(quote(model._meta.db_table), columns, rows)
        count += len(rows)
    return count


def load_files(archive: ZipFile, names: list[str]) -> None:
    """Files already in storage are skipped: a name is never reused for other content."""
    for name in names:
        if default_storage.exists(name):
            if default_storage.size(name) == archive.getinfo(f"files/{name}").file_size:
                continue
            default_storage.delete(name)
        with archive.open(f"files/{name}") as content:
            default_storage.save(name, File(content))
