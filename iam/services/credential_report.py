"""A store's credential report, in AWS's columns."""

import csv
import io
from collections import defaultdict
from datetime import datetime
from typing import Any

from iam.models import IamUser, LoginProfile, SigningCertificate, Store
from iam.models.credentials import Status
from iam.services import credentials, passwords
from iam.services.credentials import Held
from iam.sync.details import moment

_KEY = ("active", "last_rotated", "last_used_date", "last_used_region", "last_used_service")
_NO_KEY: list[Any] = [False, None, None, None, None]
_NO_CERTIFICATES: list[Any] = [False, None] * 2
# Unless it is a copy, a native store's root user has no password, and so needs no MFA.
_NO_ROOT = {"password_enabled": False, "mfa_active": False, "certificates": []}
COLUMNS = [
    *("user", "arn", "user_creation_time", "password_enabled", "password_last_used"),
    *("password_last_changed", "password_next_rotation", "mfa_active"),
    *(f"access_key_{number}_{name}" for number in (1, 2) for name in _KEY),
    *(f"cert_{number}_{name}" for number in (1, 2) for name in ("active", "last_rotated")),
]


def as_csv(store: Store) -> str:
    users = IamUser.objects.filter(store=store)
    held = credentials.held_by(users)
    policy = passwords.policy_of(store.pk)
    profiles = {each.user_id: each for each in LoginProfile.objects.filter(store=store)}
    certificates: dict[Any, list[Any]] = defaultdict(list)
    for each in SigningCertificate.objects.filter(store=store):
        certificates[each.user_id] += [each.status == Status.ACTIVE, each.create_date]

    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(COLUMNS)
    root = credentials.reported(report := store.root or (_NO_ROOT if store.is_native else {}))
    writer.writerow(
        _line(
            ["<root_account>", store.arn("root"), store.created_at],
            root,
            [root.password_set or "not_supported", "not_supported"],
            _reported_certificates(report),
        )
    )
    for user in users.filter(pk__in=held):
        has, profile, report = held[user.pk], profiles.get(user.pk), user.credential_report
        stored = (profile.password_changed_at or profile.create_date) if profile else None
        dates = [
            credentials.password_last_changed(stored, report) if has.has_password else None,
            passwords.expiry(profile, policy) if profile else None,
        ]
        signing = (
            [*certificates[user.pk], *_NO_CERTIFICATES]
            if (user.aws_id and store.knows("signing_certificates")) or store.is_native
            else _reported_certificates(report)
        )
        writer.writerow(_line([user.name, user.arn, user.create_date], has, dates, signing))
    return output.getvalue()


def _line(who: list[Any], has: Held, dates: list[Any], signing: list[Any]) -> list[str]:
    slots = [
        [key.is_active, key.created, key.last_used, key.region, key.service]
        for key in sorted(has.keys, key=lambda key: str(key.created))
    ]
    first, second = [*slots, _NO_KEY, _NO_KEY][:2]
    values = [
        *who,
        has.has_password,
        has.password_last_used or ("no_information" if has.has_password else None),
        *dates,
        has.has_mfa,
        *first,
        *second,
        *signing[:4],
    ]
    return [_text(value) for value in values]


def _reported_certificates(report: dict[str, Any]) -> list[Any]:
    """The values of the four certificate columns. None if the report did not have them."""
    if "certificates" not in report:
        return [None] * 4
    slots = {
        each["number"]: [bool(each["active"]), moment(each["create_date"])]
        for each in report["certificates"]
    }
    return [value for number in (1, 2) for value in slots.get(number, [False, None])]


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    return str(value).lower() if isinstance(value, bool) else value or "N/A"
