"""Imports the items of the tenants table."""

import secrets
from typing import Any

from allauth.mfa.models import Authenticator
from django.contrib.auth.hashers import identify_hasher
from django.core.exceptions import ValidationError
from django.db.models import JSONField, Q
from django.utils import timezone

from common.validators import lower, validate_json_object
from tenants import catalogue, models
from tenants.models import Client, Role, User
from tenants.services import records
from transfer.dynamodb import values
from transfer.dynamodb.layout import ENTITIES, Item, fields_of
from transfer.dynamodb.run import MissingReference, Run
from transfer.dynamodb.transport import LARGEST_ITEM

# These are records of past events, so they are stored without the usual write rules.
_HISTORY = (models.AuditLog, models.AuthToken, models.LoginSession)


def take(run: Run, item: Item, kind: str) -> bool:
    """Import one item. Returns whether it was new."""
    model = ENTITIES[kind].model
    given = run.read(model, item, fields_of(ENTITIES[kind]))
    if "id" not in given:
        raise ValidationError({"id": "This is required."})
    if model.objects.filter(pk=given["id"]).exists():
        return False
    if twin := _twin(run, model, given):
        run.same[given["id"]] = twin.pk
        return False
    if model is models.Permission:
        raise ValidationError("Accountsite has no such permission, so it gives nothing here.")
    later = {name: given.pop(name) for name in given.keys() & _set_afterwards(model)}
    manager = given.pop("manager_id", None)
    row = model(**given)
    _prepare(run, row, item)
    _check_references(row)
    if model in _HISTORY:
        _add_history(run, row, later)
    else:
        records.create(run.actor, row)
    if model is User:
        _add_sign_in(run, row, item)
    if manager:
        run.people.append((row, "manager", manager))
    if later:
        run.history.append((model, row.pk, later))
    return True


def _set_afterwards(model: Any) -> set[str]:
    """The fields that creating a row would overwrite, or would act on again."""
    fixed = {field.attname for field in model._meta.concrete_fields if not field.editable}
    return (fixed - {"id", "client_id"}) | {"custom_template_id"}


def _twin(run: Run, model: Any, given: dict[str, Any]) -> Any:
    """The row that we already have for this item under another ID, if there is one."""
    if model is models.Permission:
        return model.objects.filter(
            resource=given.get("resource"), action=given.get("action")
        ).first()
    if model is Role and given.get("is_system"):
        if twin := Role.objects.filter(is_system=True, name__iexact=given.get("name")).first():
            return twin
        given.update(is_system=False, client_id=given.get("client_id") or run.owner().pk)
        run.report.note(
            f"Imported as a custom role, as no system role has its name: {given.get('name')}."
        )
    if model is User:
        return User.objects.filter(
            email=lower(given.get("email", "")), client=given.get("client_id")
        ).first()
    if model is not Client:
        return None
    if client := Client.objects.filter(name__iexact=given.get("name")).first():
        run.report.note(f"Matched by name to a client that is already here: {client}.")
    return client


def _check_references(row: Any) -> None:
    for field in row._meta.concrete_fields:
        pk = getattr(row, field.attname) if field.is_relation and field.db_constraint else None
        if pk and not field.related_model.objects.filter(pk=pk).exists():
            raise MissingReference(
                f"{field.attname}: there is no such {field.related_model._meta.verbose_name}."
            )


def _prepare(run: Run, row: Any, item: Item) -> None:
    if isinstance(row, Role):
        listed = item.get("permissions") or []
        codes = [
            f"{each.get('resource')}.{each.get('action')}" if isinstance(each, dict) else str(each)
            for each in (listed if isinstance(listed, list | set) else [listed])
        ]
        row.permissions = [code for code in codes if code in catalogue.ENTRIES]
        for code in set(codes) - set(row.permissions):
            run.report.note(f"Left out of roles, as we have no such permission: {code[:100]}.")
    elif isinstance(row, models.Subscription):
        row.is_trial = item.get("status") == "trial"
        name = str(item.get("module_name") or item.get("module_id"))
        module = models.Module.objects.filter(Q(pk=row.module_id) | Q(name__iexact=name)).first()
        row.module = module or records.create(run.actor, models.Module(pk=row.module_id, name=name))
        if item.get("status") == "expired" and row.status != "expired":
            row.auto_renew = False
            row.end_date = min(row.end_date or timezone.now(), timezone.now())
    elif isinstance(row, models.LoginSession):
        row.revoked = item.get("status") == "revoked"
        row.session_end = row.session_end or timezone.now()


def _add_history(run: Run, row: Any, later: dict[str, Any]) -> None:
    if isinstance(row, models.AuthToken):
        # Nobody knows the token itself, so it can never be used here.
        row.digest, later["revoked"] = secrets.token_hex(32), True
        run.report.note("Tokens are imported as revoked, and cannot be used.")
    optional = {
        f.name for f in row._meta.concrete_fields if f.is_relation or f.null or f.has_default()
    }
    row.clean_fields(
        exclude={
            name
            for name in optional
            if not row.serializable_value(name) or name in ("client", "user")
        }
    )
    for field in row._meta.concrete_fields:
        if isinstance(field, JSONField):
            validate_json_object(getattr(row, field.name), LARGEST_ITEM)
    row.save()


def _add_sign_in(run: Run, user: User, item: Item) -> None:
    """A password comes only with its second factor."""
    hashed = str(item.get("password_hash") or "")
    has_mfa = str(item.get("mfa_enabled")).lower() == "true"
    try:
        is_usable = len(hashed) <= 128 and bool(identify_hasher(hashed).decode(hashed))
    except (ValueError, AssertionError):
        is_usable = False
    if has_mfa and values.decrypted(item.get("mfa_secret")):
        Authenticator.objects.create(
            user=user, type=Authenticator.Type.TOTP, data={"secret": item["mfa_secret"]}
        )
    elif has_mfa:
        is_usable = False
    if is_usable:
        User.objects.filter(pk=user.pk).update(password=hashed)
    elif hashed or has_mfa:
        run.report.note(f"Needs an invitation, as the password or MFA cannot be used: {user}.")
