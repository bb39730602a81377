"""Deletes a client with all its data.

The tables are found from each model's `access` and foreign keys, so a new model needs nothing here.
"""

import dataclasses
import logging
from collections.abc import Iterator
from functools import partial
from typing import Any

from django.apps import apps
from django.core.exceptions import ValidationError
from django.core.files.storage import Storage
from django.db import IntegrityError, models, transaction
from django.db.models import QuerySet
from django.http import Http404

from common.background.jobs import Job
from common.database.locks import lock
from common.text import counted
from tenants import hooks
from tenants.access.actor import Actor
from tenants.models import AuditLog, Client, Record, RoleAssignment, User
from tenants.services import audit
from tenants.services.admins import keeping_an_admin

log = logging.getLogger("accountsite.purging")


@dataclasses.dataclass
class Preview:
    # How many rows go, by model. Empty tables are left out.
    rows: dict[type[Record], int]
    files: int
    # What goes from other clients with it, such as the roles that its people hold there.
    elsewhere: list[str]
    # Why it cannot be deleted now.
    obstacles: list[str]
    # What it leaves behind.
    warnings: list[str] = dataclasses.field(default_factory=list)

    @property
    def counts(self) -> dict[str, int]:
        return {model.type_name(): count for model, count in self.rows.items()}

    @property
    def summary(self) -> list[str]:
        """People first, and then the most numerous."""
        ordered = sorted(self.rows.items(), key=lambda each: (each[0] is not User, -each[1]))
        return [_so_many(count, model) for model, count in ordered]


def require_may_purge(actor: Actor, client: Client) -> None:
    actor.require_operator("Only an operator can delete a client.", client)


def preview(actor: Actor, client: Client) -> Preview:
    require_may_purge(actor, client)
    tables = _tables(client)
    counts = {rows.model: rows.count() for rows in tables if rows.model is not Client}
    elsewhere = [
        f"{row._meta.verbose_name} in {_owner(row)}: {row}"
        for rows in tables
        for _, row in _lost_elsewhere(client, rows)
    ]
    return Preview(
        rows={model: count for model, count in counts.items() if count},
        files=len(_files(tables)),
        elsewhere=elsewhere,
        obstacles=list(_obstacles(client, tables)),
        warnings=[each for warn in hooks.PURGE_WARNINGS for each in warn(client)],
    )


def purge(actor: Actor, client: Client, name: str) -> Preview:
    """Delete everything but the audit entries, and say what went. `name` must be the client's."""
    require_may_purge(actor, client)
    try:
        with transaction.atomic():
            return _purge(actor, _locked(client), name)
    except IntegrityError:
        log.exception("The client %s could not be deleted", client.pk)
        raise ValidationError(
            f"Nothing was deleted: something still refers to the data of {client}. Try again."
        ) from None


def contents(client: Client) -> list[str]:
    """What keeps a plain deletion from working: ["2 people", "1 project"]."""
    counts = [
        (field.model._base_manager.filter(**{field.name: client}).count(), field.model)
        for field in _keys_to(Client)
        if field.remote_field.on_delete is models.PROTECT
    ]
    return [_so_many(count, model) for count, model in counts if count]


def _locked(client: Client) -> Client:
    lock("access")
    if not (stored := Client.objects.select_for_update().filter(pk=client.pk).first()):
        raise Http404("It has been deleted.")
    # So that no worker starts a queued job between the check and the deletion.
    for jobs in _unfinished_jobs(_tables(stored)):
        list(jobs.select_for_update(of=["self"]).values_list("pk"))
    return stored


def _purge(actor: Actor, client: Client, name: str) -> Preview:
    plan, tables = preview(actor, client), _tables(client)
    if plan.obstacles:
        raise ValidationError(" ".join(plan.obstacles))
    if name.strip() != client.name.strip():
        raise ValidationError({"name": f"To delete it, type its name exactly: {client}"})
    transaction.on_commit(partial(_delete_files, _files(tables)))
    held = RoleAssignment.objects.filter(user__client=client).exclude(client=client)
    with keeping_an_admin(set(held.values_list("client", flat=True))):
        for rows in tables:
            if rows.model is User:
                _release_people(actor, client, rows)
            _release(actor, client, rows)
            # `delete()` would load every row first. Foreign keys are checked at the commit.
            rows._raw_delete(rows.db)
    details = {**audit.difference(client, None), "also_deleted": plan.summary}
    if plan.warnings:
        details["warnings"] = plan.warnings
    audit.record(actor, "client.deleted", client, severity=audit.CRITICAL, **details)
    return plan


def _tables(client: Client) -> list[QuerySet[Any]]:
    """The client's rows, table by table, with children before their parents."""
    owned: list[Any] = [
        model
        for model in apps.get_models()
        if _path(model) and model not in (User, Client, AuditLog)
    ]
    owned.sort(key=lambda model: -_path(model).count("__"))
    return [
        model._base_manager.filter(**{_path(model): client.pk}).order_by()
        for model in (*owned, User, Client)
        if not model._meta.proxy
    ]


def _path(model: Any) -> str:
    return (model.access.client or "") if issubclass(model, Record) else ""


def _keys_to(model: Any) -> list[Any]:
    return [
        field
        for other in apps.get_models(include_auto_created=True)
        for field in other._meta.local_concrete_fields
        if field.related_model and field.related_model._meta.concrete_model is model
    ]


def _references(client: Client, rows: QuerySet[Any]) -> Iterator[tuple[Any, QuerySet[Any]]]:
    """Each foreign key to these rows, with the rows that hold it and are not the client's."""
    for field in _keys_to(rows.model):
        path = _path(field.model)
        leads_to_the_client = path.partition("__")[0] == field.name
        if field.remote_field.on_delete is not models.DO_NOTHING and not leads_to_the_client:
            targets = rows.values(field.target_field.attname)
            others = field.model._base_manager.filter(**{f"{field.name}__in": targets}).order_by()
            yield field, others.exclude(**{path: client.pk}) if path else others


def _lost_elsewhere(client: Client, rows: QuerySet[Any]) -> list[tuple[Any, Record]]:
    """Other clients' rows that are deleted with these, each paired with the ID of its cause."""
    return [
        (field.value_from_object(row), row)
        for field, others in _references(client, rows)
        if field.remote_field.on_delete is models.CASCADE and _path(field.model)
        for row in others
    ]


def _release_people(actor: Actor, client: Client, people: QuerySet[User]) -> None:
    """One at a time, because two of them may be the only admins of another client's server."""
    for person in people.filter(pk__in={pk for pk, _ in _lost_elsewhere(client, people)}):
        try:
            for check in hooks.BEFORE_DELETING_PERSON:
                check(person)
        except ValidationError as error:
            reason = " ".join(error.messages)
            raise ValidationError(f"{person} is needed in another client. {reason}") from None
        _release(actor, client, people.filter(pk=person.pk))


def _release(actor: Actor, client: Client, rows: QuerySet[Any]) -> None:
    """Delete or empty whatever refers to these rows from outside the client."""
    for field, others in _references(client, rows):
        if field.remote_field.on_delete is models.CASCADE:
            if _path(field.model):
                for row in others:
                    _audit_loss(actor, row)
            others.delete()
        elif field.remote_field.on_delete is models.SET_NULL:
            others.update(**{field.name: None})
        elif count := others.count():
            needing = _so_many(count, field.model)
            raise ValidationError(f"Its data is used by {needing} elsewhere. Remove those first.")


def _audit_loss(actor: Actor, row: Record) -> None:
    """Audit the deletion in the log of the other client, which loses the row."""
    action = "role.revoked" if isinstance(row, RoleAssignment) else f"{row.type_name()}.deleted"
    details = {**audit.difference(row, None), "reason": "Another client was deleted."}
    audit.record(actor, action, row, severity=audit.WARNING, **details)


def _obstacles(client: Client, tables: list[QuerySet[Any]]) -> Iterator[str]:
    if client.status != Client.Status.SUSPENDED:
        yield f"{client} is active. Suspend it first."
    if operators := ", ".join(map(str, client.users.filter(is_superuser=True))):
        yield (
            f"Operators belong to it: {operators}. "
            "An operator from another client must first make them ordinary people."
        )
    for jobs in _unfinished_jobs(tables):
        if count := jobs.filter(status=Job.Status.RUNNING).count():
            yield f"Work is still running: {_so_many(count, jobs.model)}. Wait for it to end."


def _unfinished_jobs(tables: list[QuerySet[Any]]) -> list[QuerySet[Any]]:
    return [
        rows.filter(status__in=Job.UNFINISHED) for rows in tables if issubclass(rows.model, Job)
    ]


def _files(tables: list[QuerySet[Any]]) -> list[tuple[Storage, str]]:
    return [
        (field.storage, name)
        for rows in tables
        for field in rows.model._meta.concrete_fields
        if isinstance(field, models.FileField)
        for name in rows.values_list(field.name, flat=True)
        if name
    ]


def _delete_files(files: list[tuple[Storage, str]]) -> None:
    for storage, name in files:
        try:
            storage.delete(name)
        except Exception:
            log.exception("A deleted client's file is still in storage. Remove it: %s", name)


def _owner(row: Record) -> Client:
    return Client.objects.get(pk=str(row.scope.client))


def _so_many(count: int, model: Any) -> str:
    return counted(count, str(model._meta.verbose_name), str(model._meta.verbose_name_plural))
