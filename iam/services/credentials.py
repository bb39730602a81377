"""What a user can sign in with, whether that is known from a sync or only from a report."""

from collections import defaultdict
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import QuerySet

from iam.models import AccessKey, LoginProfile, MfaDevice, Store
from iam.models.credentials import Status
from iam.sync.details import moment


class Key(NamedTuple):
    # Its ID or, from a report, "access key 1".
    name: str
    is_active: bool
    created: datetime | None
    last_used: datetime | None
    region: str | None
    service: str | None


class Held(NamedTuple):
    """A user's password, MFA and keys. A value of None means that it is unknown."""

    has_password: bool | None
    has_mfa: bool | None
    keys: list[Key]
    password_last_used: datetime | None


def reported(report: dict[str, Any]) -> Held:
    keys = [
        Key(
            f"access key {key['number']}",
            bool(key["active"]),
            moment(key["create_date"]),
            moment(key["last_used_date"]),
            key.get("last_used_region"),
            key.get("last_used_service"),
        )
        for key in report.get("access_keys", [])
    ]
    last_used = moment(report.get("password_last_used"))
    return Held(report.get("password_enabled"), report.get("mfa_active"), keys, last_used)


def held_by(users: QuerySet[Any]) -> dict[UUID, Held]:
    """From a sync's rows where those are known, and otherwise from the credential report."""
    keys = defaultdict(list)
    fields = ("create_date", "last_used_date", "last_used_region", "last_used_service")
    rows: Any = AccessKey.objects.filter(user__in=users)
    for user, name, status, *use in rows.values_list("user", "aws_id", "status", *fields):
        keys[user].append(Key(name, status == Status.ACTIVE, *use))
    passwords = set(LoginProfile.objects.filter(user__in=users).values_list("user", flat=True))
    devices = set(MfaDevice.objects.filter(user__in=users).values_list("user", flat=True))
    parts = ("login_profiles", "mfa_devices", "access_keys")
    stores = Store.objects.filter(pk__in=users.values("store"))
    known: dict[Any, list[bool]] = {
        store.pk: [store.knows(part) for part in parts] for store in stores
    }
    found = {}
    columns = ("pk", "store", "aws_id", "credential_report", "password_last_used")
    for pk, store, aws_id, report, used in users.values_list(*columns):
        said = reported(report)
        # A user with no ID came from a report, and no sync has seen it.
        knows_passwords, knows_devices, knows_keys = known.get(
            store if aws_id else None, [False] * 3
        )
        found[pk] = Held(
            pk in passwords if knows_passwords else said.has_password,
            pk in devices if knows_devices else said.has_mfa,
            keys[pk] if knows_keys else said.keys,
            used or said.password_last_used,
        )
    return found
