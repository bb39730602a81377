"""What a new installation needs: the system roles, a client, and an operator."""

from typing import Any

from django.core import signing
from django.core.exceptions import ValidationError
from django.db import connection, transaction
from django.urls import reverse

from common.database.locks import lock
from tenants import catalogue
from tenants.access.actor import Actor
from tenants.models import Client, Permission, Role, RoleAssignment, User
from tenants.services import records

SETUP_LINK_SECONDS = 24 * 3600
_DESCRIPTIONS = {
    catalogue.VIEWER: "Reads, and changes nothing.",
    catalogue.MODERATOR: "Reads and operates.",
    catalogue.ADMIN: "Manages everything, including mappings, people and roles.",
}


def install(**kwargs: Any) -> None:
    """Runs after every migration, so the system roles always match the code."""
    if Permission._meta.db_table not in connection.introspection.table_names():
        return
    with transaction.atomic():
        lock("access")
        _install_permissions()
        for pk, name in catalogue.SYSTEM_ROLE_IDS.items():
            values = {
                "name": name,
                "description": _DESCRIPTIONS[name],
                "is_system": True,
                "permissions": sorted(catalogue.codes_of(name)),
            }
            if not Role.objects.filter(pk=pk, **values).exists():
                Role.objects.update_or_create(pk=pk, defaults=values)
        if not Client.objects.exists():
            Client.objects.create(name="Default")


def _install_permissions() -> None:
    stored = {row["id"]: row for row in Permission.objects.values()}
    for code, entry in catalogue.ENTRIES.items():
        resource, action = code.split(".")
        values = {
            "module": catalogue.MODULES[code],
            "resource": resource,
            "action": action,
            "description": entry.description,
            "is_dangerous": entry.is_dangerous,
        }
        pk = catalogue.fixed_id(code)
        if not values.items() <= stored.get(pk, {}).items():
            Permission.objects.update_or_create(pk=pk, defaults=values)


def has_operator() -> bool:
    return User.objects.filter(is_superuser=True).exists()


def setup_path() -> str:
    """A link that works until an operator exists, and for a day at most."""
    return reverse("setup", args=[signing.dumps("", salt="setup")])


def is_setup_key(key: str) -> bool:
    try:
        signing.loads(key, salt="setup", max_age=SETUP_LINK_SECONDS)
    except signing.BadSignature:
        return False
    return not has_operator()


@transaction.atomic
def create_first_operator(email: str, password: str) -> User:
    lock("access")
    if has_operator():
        raise ValidationError("The first administrator already exists. Sign in instead.")
    return create_operator(email, password)


@transaction.atomic
def create_operator(email: str, password: str | None) -> User:
    actor, client = Actor(system="set-up"), Client.objects.earliest("created_at")
    operator = User(client=client, email=email, is_superuser=True)
    records.create(actor, operator, new_password=password)
    admin = RoleAssignment(user=operator, role_id=catalogue.ADMIN_ROLE_ID, scope_id=client.pk)
    records.create(actor, admin)
    return operator
