"""Changes the database's schema inside one transaction, so that a failure undoes all of it."""

import contextlib
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import ValidationError
from django.db import connection, transaction
from django.db.migrations import Migration
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

# An app's label, and the name of one of its migrations.
Step = tuple[str, str]

# They outlive their tables, and the migrations that make them would then fail.
_TRIGGER_FUNCTIONS = """
    SELECT tgfoid::regprocedure::text FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid
    WHERE NOT tgisinternal AND pg_has_role(proowner, 'USAGE')
        AND pronamespace = current_schema()::text::regnamespace
    GROUP BY tgfoid HAVING bool_and(tgrelid = ANY(%s::text[]::regclass[]))
"""


@contextlib.contextmanager
def all_or_nothing() -> Iterator[None]:
    # SQLite alters tables only with foreign keys off, and cannot turn them off in a transaction.
    with connection.constraint_checks_disabled(), transaction.atomic():
        yield
        connection.check_constraints()


def tables(registry: Any) -> list[Any]:
    """Clients come first: in an older backup's schema, PostgreSQL checks a mapping's at once."""
    found = [
        m
        for m in registry.get_models(include_auto_created=True)
        if m._meta.managed and not m._meta.proxy
    ]
    return sorted(found, key=lambda model: model._meta.label != "tenants.Client")


def build(targets: list[Step]) -> list[Any]:
    """Give the database the schema that these migrations make, and return its models.

    A later schema is dropped with its rows, because not every migration can be reversed.
    """
    loader = MigrationLoader(connection)
    applied = [step for step in loader.applied_migrations if step[0] in loader.migrated_apps]
    if any(step not in loader.graph.nodes for step in applied):
        raise ValidationError(
            "This database is from a later version of Accountsite. Restore into an empty one."
        )
    wanted = {step for target in targets for step in loader.graph.forwards_plan(target)}
    if set(applied) - wanted:
        _drop([model._meta.db_table for model in tables(loader.project_state(applied).apps)])
    return tables(migrate(targets).apps)


def migrate(targets: list[Step] | None = None) -> Any:
    """Go forward to these migrations, or to the latest. Returns the project's state there."""
    executor = MigrationExecutor(connection, _between_migrations)
    return executor.migrate(targets or executor.loader.graph.leaf_nodes())


def _between_migrations(event: str, migration: Migration | None = None, *args: Any) -> None:
    """Do what a commit would: PostgreSQL cannot alter a table that has checks waiting."""
    if connection.vendor != "postgresql" or not migration:
        return
    connection.check_constraints()
    if event == "apply_start" and not migration.atomic:
        with connection.cursor() as cursor:
            cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")


def _drop(names: list[str]) -> None:
    """Only our own tables, and without CASCADE: what else is in the database is not ours."""
    quoted = [connection.ops.quote_name(name) for name in names]
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            for table in quoted:
                cursor.execute(f"DROP TABLE {table}")
        else:
            cursor.execute(_TRIGGER_FUNCTIONS, [quoted])
            functions = [name for (name,) in cursor.fetchall()]
            cursor.execute(f"DROP TABLE {', '.join(quoted)}")
            for function in functions:
                cursor.execute(f"DROP FUNCTION {function}")
    MigrationRecorder(connection).flush()
