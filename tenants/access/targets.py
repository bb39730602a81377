"""Turns a scope's type and ID into its row."""

from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError

from tenants.access.actor import Actor
from tenants.models import Building, Client, Project, Record, User

MODELS: dict[str, Any] = {"client": Client, "project": Project, "building": Building, "user": User}


def find_target(actor: Actor, scope_type: str, scope_id: UUID | None, purpose: str) -> Record:
    """One that no role of the actor reaches is answered as if it did not exist."""
    if scope_type == "client" and not scope_id:
        return actor.only_client(purpose)
    if scope_type not in MODELS:
        raise ValidationError({"scope_type": "Unknown type of scope."})
    rows = actor.clients() if scope_type == "client" else MODELS[scope_type].objects
    row = rows.filter(pk__in=[scope_id]).first()
    if not row or not (scope_type == "client" or actor.codes_at(row.scope)):
        raise ValidationError({"scope_id": f"There is no such {scope_type}."})
    return row


def targets(actor: Actor, code: str, scope_types: list[str]) -> list[Any]:
    """The clients, projects and buildings where the actor holds the permission."""
    related = {"client": [], "project": ["client"], "building": ["project__client"]}
    return [
        row
        for kind in scope_types
        if kind in related
        for row in actor.reachable(MODELS[kind], code).prefetch_related(*related[kind])
    ]
