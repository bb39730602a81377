"""What one import has done so far."""

from collections.abc import Callable
from functools import cached_property
from typing import Any
from uuid import UUID

from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.db import DataError, IntegrityError, transaction

from tenants.access.actor import Actor, Refused
from tenants.models import Client, Record, User
from tenants.services import records
from transfer.dynamodb import values
from transfer.dynamodb.layout import Item
from transfer.dynamodb.report import Report


class MissingReference(ValidationError):
    """The item refers to one that may come later."""


class Run:
    def __init__(self, actor: Actor, find_client: Callable[[], Client | None]) -> None:
        self.actor, self.find_client, self.report = actor, find_client, Report()
        self.imported_clients: list[UUID] = []
        # The IDs of items that turned out to be rows that we have under other IDs.
        self.same: dict[UUID, UUID] = {}
        # What creating a row cannot set: its own times, and who made it.
        self.history: list[tuple[Any, UUID, dict[str, Any]]] = []
        # Each new row's manager or owner, who may come later: the row, the field and their ID.
        self.people: list[tuple[Record, str, UUID]] = []

    @cached_property
    def client(self) -> Client | None:
        """The one that was named. It is found late, because it may be among the items."""
        return self.find_client()

    def owner(self) -> Client:
        """For an item that names no client."""
        imported = [self.same.get(pk, pk) for pk in self.imported_clients]
        clients = Client.objects.filter(pk__in=imported) if imported else Client.objects.all()
        if not self.client and len(clients) != 1:
            raise ValidationError("There are several clients. Say whose this is with --client.")
        return self.client or clients[0]

    def take(self, kind: str, items: list[Item], work: Callable[["Run", Item], bool]) -> None:
        """Import the items. Those whose parent is missing are retried, since it may come later."""
        while items:
            waiting = []
            for item in items:
                try:
                    with transaction.atomic():
                        self.report.counts[kind]["created" if work(self, item) else "skipped"] += 1
                except MissingReference as error:
                    waiting.append((item, error.messages[0]))
                except ValidationError as error:
                    self.report.invalid(kind, item, _with_field_names(error))
                except (Refused, ObjectDoesNotExist, IntegrityError, DataError) as error:
                    self.report.invalid(kind, item, str(error).partition("\n")[0])
            if len(waiting) == len(items):
                for item, message in waiting:
                    self.report.invalid(kind, item, message)
                return
            items = [item for item, _ in waiting]

    def set_people(self) -> None:
        """A manager or owner who cannot be set is left out, and the row is kept."""
        for row, field, pk in self.people:
            try:
                person = User.objects.get(pk=self.same.get(pk, pk))
                records.update(self.actor, row, **{field: person})
            except User.DoesNotExist:
                self.report.note(f"{row} has no {field}. There is no such person.")
            except ValidationError as error:
                self.report.note(f"{row} has no {field}. {error.messages[0]}")

    def restore_history(self) -> None:
        for model, pk, given in self.history:
            for name, value in given.items():
                field = model._meta.get_field(name)
                if field.is_relation:
                    others = field.related_model.objects.filter(pk=self.same.get(value, value))
                    given[name] = others.values_list("pk", flat=True).first()
            model.objects.filter(pk=pk).update(**given)

    def read(self, model: Any, item: Item, names: dict[str, str]) -> dict[str, Any]:
        found = {}
        for name, field in names.items():
            if item.get(name) not in (None, ""):
                value = values.read(model._meta.get_field(field), name, item[name])
                found[field] = self.same.get(value, value) if isinstance(value, UUID) else value
        return found


def _with_field_names(error: ValidationError) -> str:
    return " ".join(
        f"{name}: {each.messages[0]}".removeprefix("__all__: ")
        for name, errors in error.update_error_dict({}).items()
        for each in errors
    )
