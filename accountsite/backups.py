"""A backup is a zip of every table's rows and every stored file, for either database.

It names the migrations that it was made under. Restoring builds that schema, loads the rows, and
then migrates, so a later version can always restore an earlier one's backup.
"""

import contextlib
import json
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from datetime import date
from itertools import islice
from pathlib import Path
from typing import IO, Any
from uuid import UUID
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from django.apps import apps
from django.core.exceptions import ValidationError
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection, connections, models, transaction
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

from common import encryption
from common.bulk import insert_rows
from tenants.access.actor import Actor
from tenants.models import AuditLog, User
from tenants.services import audit

FORMAT = 1
_MANIFEST = "manifest.json"


def _tables(registry: Any) -> list[Any]:
    """Clients come first: PostgreSQL checks a mapping's at once, and the other keys at the end."""
    found = [
        m
        for m in registry.get_models(include_auto_created=True)
        if m._meta.managed and not m._meta.proxy
    ]
    return sorted(found, key=lambda model: model._meta.label != "tenants.Client")


def _as_json(value: object) -> str:
    if isinstance(value, date | UUID):
        return value.isoformat() if isinstance(value, date) else str(value)
    raise TypeError(f"A {type(value).__name__} cannot be backed up.")


@contextlib.contextmanager
def _one_moment() -> Iterator[None]:
    """Every query inside sees the same data, and nobody has to wait."""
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


def back_up(actor: Actor, path: Path) -> dict[str, Any]:
    """Returns the manifest. The file appears only once it is whole."""
    actor.require_operator("Only an operator can make a backup.")
    has_secrets = encryption.is_in_use()
    manifest: dict[str, Any] = {
        "format": FORMAT,
        "made_at": timezone.now().isoformat(),
        "migrations": MigrationExecutor(connection).loader.graph.leaf_nodes(),
        "rows": {},
        "files": [],
        "missing_files": [],
        "key_check": "",
    }
    with contextlib.suppress(encryption.KeyProblem):
        manifest["key_check"] = encryption.encrypt("backup") if has_secrets else ""
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.") as draft:
        with ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=3) as archive:
            names: set[str] = set()
            with _one_moment():
                for model in _tables(apps):
                    with archive.open(
                        f"tables/{model._meta.db_table}.jsonl", "w", force_zip64=True
                    ) as table:
                        manifest["rows"][model._meta.db_table] = _write_table(model, table, names)
            for name in sorted(names):
                try:
                    with (
                        default_storage.open(name) as stored,
                        archive.open(f"files/{name}", "w", force_zip64=True) as copy,
                    ):
                        shutil.copyfileobj(stored, copy)
                    manifest["files"].append(name)
                except FileNotFoundError:
                    manifest["missing_files"].append(name)
            archive.writestr(_MANIFEST, json.dumps(manifest, indent=2))
        draft.flush()
        os.fsync(draft.fileno())
        # A link, unlike a rename, never replaces an earlier backup.
        os.link(draft.name, path)
    audit.record(actor, "backup.made", severity=audit.WARNING, file=path.name)
    return manifest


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


def restore(actor: Actor, path: Path, replace: bool = False) -> dict[str, Any]:
    """Returns the manifest. The rows are all restored, or none."""
    actor.require_operator("Only an operator can restore a backup.")
    try:
        with ZipFile(path) as archive:
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format"] > FORMAT:
                raise _too_new()
            if damaged := archive.testzip():
                raise BadZipFile(damaged)
            tables = _build_schema([tuple(each) for each in manifest["migrations"]], replace)
            with transaction.atomic():
                _load(archive, tables, manifest)
    except (BadZipFile, KeyError, EOFError, ValueError, zlib.error):
        raise ValidationError(
            f"{path} is not a backup, or is damaged. Nothing was restored."
        ) from None
    call_command("migrate", verbosity=0, skip_checks=True)
    audit.record(actor, "backup.restored", severity=audit.CRITICAL, made_at=manifest["made_at"])
    return manifest


def has_the_key(manifest: dict[str, Any]) -> bool:
    try:
        return not manifest["key_check"] or bool(encryption.decrypt(manifest["key_check"]))
    except encryption.KeyProblem:
        return False


def _too_new() -> ValidationError:
    return ValidationError("This backup is from a later version of Accountsite. Upgrade first.")


def _build_schema(targets: list[Any], replace: bool) -> list[Any]:
    """Returns the models as they were when the backup was made."""
    executor = MigrationExecutor(connection)
    graph = executor.loader.graph
    if any(target not in graph.nodes for target in targets):
        raise _too_new()
    wanted = {step for target in targets for step in graph.forwards_plan(target)}
    if executor.loader.applied_migrations.keys() - wanted:
        raise ValidationError(
            "This backup is from an earlier version. Restore it into an empty database."
        )
    is_built = User._meta.db_table in connection.introspection.table_names()
    if is_built and not replace and _holds_data():
        raise ValidationError("This installation has data. Add --replace to delete all of it.")
    executor.migrate(targets)
    return _tables(executor.loader.project_state(targets).apps)


def _holds_data() -> bool:
    """Every change is audited, and a new installation has made none."""
    return User.objects.exists() or AuditLog.objects.exists()


def _load(archive: ZipFile, tables: list[Any], manifest: dict[str, Any]) -> None:
    database = connections["default"]
    quote, style = database.ops.quote_name, no_style()
    database.ops.execute_sql_flush(
        database.ops.sql_flush(style, [m._meta.db_table for m in tables])
    )
    for model in tables:
        with archive.open(f"tables/{model._meta.db_table}.jsonl") as table:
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
    with database.cursor() as cursor:
        for sql in database.ops.sequence_reset_sql(style, tables):
            cursor.execute(sql)
    # A file's name is never used again for other content, so one that is there is the same.
    for name in manifest["files"]:
        if default_storage.exists(name):
            if default_storage.size(name) == archive.getinfo(f"files/{name}").file_size:
                continue
            default_storage.delete(name)
        with archive.open(f"files/{name}") as content:
            default_storage.save(name, File(content))
