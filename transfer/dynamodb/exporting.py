"""Rows as items. Secrets leave as they are stored: hashed or encrypted."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any
from uuid import UUID

from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount
from django.db.models import F, Q, QuerySet

from accounts.models import AwsAccount
from memberships.models import Membership, MigratedMember
from tenants import catalogue
from tenants.models import Client, LoginSession, Role, RoleAssignment, Subscription, User
from transfer.dynamodb.layout import ACCOUNT_TEXTS, ACCOUNT_TIMES, ENTITIES, Item, fields_of


def _plain(value: Any) -> Any:
    match value:
        case datetime():
            # No trailing zeros, so that an imported key which holds this time is exported
            # unchanged.
            fraction = f".{value.microsecond:06}".removesuffix("000").removesuffix(".000")
            return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%S}{fraction}Z"
        case date() | UUID():
            return str(value)
        case float():
            return Decimal(str(value))
        case dict():
            return {key: _plain(item) for key, item in value.items()}
        case list():
            return [_plain(item) for item in value]
    return value


def _rows(model: Any, client: Client | None) -> QuerySet:
    rows, path = model.objects.all(), model.access.client
    if client and path:
        rows = rows.filter(Q(**{path: client.pk}) | (Q(is_system=True) if model is Role else Q()))
    # If two rows have the same DynamoDB key, the one that expires later is written.
    if model is RoleAssignment:
        return rows.order_by(F("expires_at").desc(nulls_first=True))
    return rows


def tenants(client: Client | None) -> Iterator[Item]:
    for kind, entity in ENTITIES.items():
        names = fields_of(entity)
        for row in _rows(entity.model, client).iterator(2000):
            item = _plain(
                {**{name: getattr(row, field) for name, field in names.items()}, **_more(row)}
            )
            keys = {"PK": entity.pk, "SK": entity.sk, **entity.keys}
            keys = {name: template.format_map(item) for name, template in keys.items()}
            if owner := row.scope.client:
                keys.update(GSI1PK=f"CLIENT#{owner}", GSI1SK=f"{entity.word}#{row.pk}")
            else:
                keys = {"PK": "SYSTEM", "SK": keys["SK"]}
            if entity.ttl:
                item["TTL"] = int(getattr(row, entity.ttl[0]).timestamp()) + entity.ttl[1]
            yield {**keys, "Type": kind, **item}


def _more(row: Any) -> Item:
    """The attributes that are not simply fields."""
    match row:
        case User():
            device = Authenticator.objects.filter(user=row, type=Authenticator.Type.TOTP).first()
            return {
                "password_hash": row.password if row.has_usable_password() else None,
                "mfa_enabled": row.mfa_enabled,
                "mfa_type": row.mfa_type,
                "mfa_secret": device and device.data["secret"],
            }
        case Role():
            parts = {code: code.split(".") for code in row.permissions}
            permissions = [
                {
                    "id": catalogue.fixed_id(code),
                    "module": catalogue.MODULES[code],
                    "resource": resource,
                    "action": action,
                }
                for code, (resource, action) in parts.items()
            ]
            return {"permissions": permissions}
        case Subscription():
            status = "expired" if row.status == "expired" else "trial" if row.is_trial else "active"
            return {"status": status, "module_name": row.module.name}
        case LoginSession():
            return {"status": row.status}
    return {}


def accounts(client: Client | None) -> Iterator[Item]:
    texts = (*ACCOUNT_TEXTS, "access_key_id", "secret_access_key")
    for row in _rows(AwsAccount, client):
        times = {name: getattr(row, name) for name in ACCOUNT_TIMES}
        yield {
            "pk": "CONFIG",
            "sk": f"AWS_ACCOUNT#{row.pk}",
            "account_pk": f"ACCOUNT_ID#{row.account_id}",
            "account_sk": f"AWS_ACCOUNT#{row.pk}",
            "is_active": row.is_active,
            "owner_id": _plain(row.owner_id),
            **{name: str(getattr(row, name)) or None for name in texts},
            **{name: moment and int(moment.timestamp()) for name, moment in times.items()},
        }


def memberships(client: Client | None) -> Iterator[Item]:
    subs = dict(SocialAccount.objects.filter(provider="cognito").values_list("user", "uid"))
    came = {(each.user_id, each.server_id): each.sub for each in _rows(MigratedMember, client)}
    for row in _rows(Membership, client).select_related("user", "server").iterator(2000):
        yield {
            "userId": came.get((row.user_id, row.server_id))
            or subs.get(row.user_id)
            or str(row.user_id),
            "serverId": row.server.server_id,
            "email": row.user.email,
            "role": row.role,
            "createdAt": _plain(row.created_at.replace(microsecond=0)),
            "updatedAt": _plain(row.updated_at.replace(microsecond=0)),
            "createdBy": row.created_by,
        }


ITEMS = {"tenants": tenants, "accounts": accounts, "memberships": memberships}
