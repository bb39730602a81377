"""The read-only fields of a stock form, as one reader should see them."""

from collections.abc import Callable
from typing import Any

from django.contrib import admin

from tenants.access.actor import Actor
from tenants.models import Record


def show_instead(page: Any, shown: dict[Any, Any]) -> None:
    """Django's AdminForm takes a function in place of a read-only field's name."""
    page.readonly_fields = [shown.get(name, name) for name in page.readonly_fields]
    page.fieldsets = [
        (title, {**options, "fields": [shown.get(name, name) for name in options["fields"]]})
        for title, options in page.fieldsets
    ]


def unlink_hidden(actor: Actor, page: Any, row: Record) -> None:
    """Django links every read-only foreign key, even to a page that the reader cannot open."""
    listed = [name for _, options in page.fieldsets for name in options["fields"]]
    shown = {}
    for field in row._meta.concrete_fields:
        if field.is_relation and field.name in listed and field.name in page.readonly_fields:
            target = getattr(row, field.name)
            if isinstance(target, Record) and not _is_visible(actor, target):
                shown[field.name] = _as_text(field)
    show_instead(page, shown)


def _is_visible(actor: Actor, target: Record) -> bool:
    return actor.visible(type(target)).filter(pk=target.pk).exists()


def _as_text(field: Any) -> Callable[[Record], str]:
    def text(row: Record) -> str:
        return str(getattr(row, field.name))

    text.__name__ = field.name
    return admin.display(text, description=field.verbose_name)


def spell_id(page: Any) -> None:
    """Django would label the primary key "Id"."""

    def text(row: Record) -> str:
        return str(row.pk)

    text.__name__ = "id"
    show_instead(page, {"id": admin.display(text, description="ID")})
