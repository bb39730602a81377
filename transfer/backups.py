"""A backup is a zip of every table's rows and every stored file, for either database.

It names the migrations that it was made under. Restoring builds that schema, loads the rows, and
then migrates, so an earlier version's backup is upgraded just as its database would be.
"""

import contextlib
import json
import os
import tempfile
import zlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from django.core.exceptions import FieldDoesNotExist, SuspiciousFileOperation, ValidationError
from django.core.management import call_command
from django.db import DataError, IntegrityError, connection, transaction
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from approvals.services import granting
from common.secrets import encryption
from common.text import printable
from provisioning.services import restoring
from tenants.access.actor import Actor
from tenants.models import AuditLog, User
from tenants.services import audit
from transfer import contents, rebuilding
from transfer.revivals import AccessSnapshot

FORMAT = 1
_MANIFEST = "manifest.json"
_AUDITED_NAMES = 100
_PLAN_AGAIN = (
    "Accounts are provisioned. Unfinished and scheduled changes were dropped, and access that "
    "ended before now is not revoked by itself. Correct the mappings, then make and apply a plan."
)
_DAMAGE = (
    *(BadZipFile, EOFError, zlib.error, KeyError, TypeError, ValueError, StopIteration),
    *(FieldDoesNotExist, ValidationError, SuspiciousFileOperation, DataError, IntegrityError),
)


def back_up(actor: Actor, path: Path) -> dict[str, Any]:
    """Returns the manifest. The file appears only once it is whole."""
    actor.require_operator("Only an operator can make a backup.")
    has_secrets = encryption.is_in_use()
    manifest: dict[str, Any] = {
        "format": FORMAT,
        "made_at": timezone.now().isoformat(),
        "migrations": MigrationLoader(None).graph.leaf_nodes(),
        "key_check": "",
    }
    with contextlib.suppress(encryption.KeyProblem):
        manifest["key_check"] = encryption.encrypt("backup") if has_secrets else ""
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.") as draft:
        with ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=3) as archive:
            manifest["rows"], names = contents.write_rows(archive)
            manifest["files"], manifest["missing_files"] = contents.write_files(archive, names)
            archive.writestr(_MANIFEST, json.dumps(manifest, indent=2))
        draft.flush()
        os.fsync(draft.fileno())
        # A link, unlike a rename, never replaces an earlier backup.
        os.link(draft.name, path)
    audit.record(actor, "backup.made", severity=audit.WARNING, file=path.name)
    return manifest


def restore(actor: Actor, path: Path, replace: bool = False) -> dict[str, Any]:
    """Returns the manifest. If anything fails, the database keeps its schema and its rows.

    `revived` is added to the manifest: the access that came back, or None if that is unknown.
    So is `provisions`: whether any account is provisioned.
    """
    actor.require_operator("Only an operator can restore a backup.")
    manifest = _checked_manifest(path)
    has_data = _holds_data()
    if has_data and not replace:
        raise ValidationError("This installation has data. Add --replace to delete all of it.")
    with ZipFile(path) as archive, rebuilding.all_or_nothing():
        present = _snapshot_access() if has_data else None
        with _explaining("The database could not be prepared for the backup"):
            tables = rebuilding.build([tuple(step) for step in manifest["migrations"]])
        try:
            contents.load_rows(archive, tables, manifest["rows"])
            # Before migrating, because a migration may read them.
            contents.load_files(archive, manifest["files"])
        except _DAMAGE:
            raise _damaged(path) from None
        with _explaining("The backup could not be upgraded to this version"):
            rebuilding.migrate()
            # Nothing is left to apply. This runs what follows every migration.
            call_command("migrate", verbosity=0, skip_checks=True)
        manifest["revived"] = present.revived() if present else None
        granting.stop_unsent()
        manifest["provisions"] = restoring.stop_stale_work()
        _audit_restore(actor, manifest)
    return manifest


def what_came_back(manifest: dict[str, Any]) -> list[str]:
    """Lines that tell whoever restored a backup which ended access works again."""
    lines = _revivals(manifest)
    return [*lines, _PLAN_AGAIN] if manifest.get("provisions") else lines


def _revivals(manifest: dict[str, Any]) -> list[str]:
    since = f"{manifest['made_at'][:19]} UTC"
    if manifest["revived"] is None:
        return [
            f"Whatever was ended after {since} is back: disabled people, old passwords, revoked "
            "tokens, sessions and keys, and removed roles, memberships and mappings. There was no "
            "readable data here to compare with, so they cannot be listed. End them again."
        ]
    if not manifest["revived"]:
        return [f"Compared with the data that was here, no access ended after {since} is back."]
    lines = [f"What was ended after {since} is back. End it again before people use the server."]
    for heading, names in manifest["revived"].items():
        lines += [f"{heading} ({len(names):,}):", *(f"  {printable(name)}" for name in names)]
    return lines


def has_the_key(manifest: dict[str, Any]) -> bool:
    try:
        return not manifest["key_check"] or bool(encryption.decrypt(manifest["key_check"]))
    except encryption.KeyProblem:
        return False


def _checked_manifest(path: Path) -> dict[str, Any]:
    known = MigrationLoader(None).graph.nodes
    try:
        with ZipFile(path) as archive:
            manifest = json.loads(archive.read(_MANIFEST))
            is_later = manifest["format"] > FORMAT or any(
                tuple(step) not in known for step in manifest["migrations"]
            )
            if not is_later:
                datetime.fromisoformat(manifest["made_at"])
                if archive.testzip() or not {"rows", "files", "key_check"} <= manifest.keys():
                    raise BadZipFile
    except _DAMAGE:
        raise _damaged(path) from None
    if is_later:
        raise ValidationError(
            "This backup is from a later version of Accountsite. Upgrade first. "
            "Nothing was restored."
        )
    return manifest


def _damaged(path: Path) -> ValidationError:
    return ValidationError(f"{path} is not a backup, or is damaged. Nothing was restored.")


@contextlib.contextmanager
def _explaining(failure: str) -> Iterator[None]:
    try:
        yield
    except ValidationError:
        raise
    except Exception as error:
        # PostgreSQL's further lines quote the row, which may hold a password's hash.
        reason = str(error).partition("\n")[0]
        raise ValidationError(
            f"{failure} ({type(error).__name__}: {reason}). Nothing was restored."
        ) from error


def _holds_data() -> bool:
    """Every change is audited, and a new installation has made none."""
    built = connection.introspection.table_names()
    return any(m._meta.db_table in built and m.objects.exists() for m in (User, AuditLog))


def _snapshot_access() -> AccessSnapshot | None:
    """None if the present data cannot be migrated or read, which may be why it is replaced."""
    try:
        with transaction.atomic():
            rebuilding.migrate()
            before = AccessSnapshot()
            transaction.set_rollback(True)
    except Exception:
        return None
    return before


def _audit_restore(actor: Actor, manifest: dict[str, Any]) -> None:
    revived = manifest["revived"] and {
        heading: {"count": len(names), "first": names[:_AUDITED_NAMES]}
        for heading, names in manifest["revived"].items()
    }
    made_at = manifest["made_at"]
    audit.record(
        actor, "backup.restored", severity=audit.CRITICAL, made_at=made_at, revived=revived
    )
