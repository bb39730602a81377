"""Turns what GetAccountAuthorizationDetails returns, live or saved, into a snapshot's rows."""

import json
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any
from urllib.parse import unquote

from iam.identifiers import email_of
from iam.models import (
    Attachment,
    GroupMember,
    IamGroup,
    IamRole,
    Identity,
    InlinePolicy,
    InstanceProfile,
    ManagedPolicy,
    PolicyVersion,
)
from iam.models.identities import BY_KIND
from iam.models.policies import is_aws_managed, version_number
from iam.sync.snapshot import Snapshot, Values

Entry = dict[str, Any]
LISTS = {
    "UserDetailList": "users",
    "GroupDetailList": "groups",
    "RoleDetailList": "roles",
    "Policies": "policies",
}
# A database cannot index more. AWS's own limits are far lower.
LONGEST_NAME_IN_BYTES = 2048
_LINKED = re.compile(r":role/aws-service-role/([^/]+)/")


def text(entry: Entry, field: str, default: str | None = None) -> str:
    value = entry.get(field)
    if value is None and default is not None:
        return default
    if not isinstance(value, str):
        raise ValueError(f"{field} is missing, or is not text")
    if field != "Description" and len(value.encode()) > LONGEST_NAME_IN_BYTES:
        raise ValueError(f"{field} is too long")
    return value


def items(entry: Entry, field: str, kind: type = dict) -> list[Any]:
    values = entry.get(field) or []
    # PowerShell writes a list with one item as just that item.
    values = values if isinstance(values, list) else [values]
    if not all(isinstance(value, kind) for value in values):
        raise ValueError(f"{field} is not a list of {'objects' if kind is dict else 'names'}")
    return values


def one(entry: Entry, field: str) -> Entry:
    return next(iter(items(entry, field)), {})


def moment(value: Any) -> datetime | None:
    if not value:
        return None
    try:
        # PowerShell 5 writes milliseconds, as "/Date(1709632800000)/".
        if isinstance(value, str) and value.startswith("/Date("):
            value = int(value.removeprefix("/Date(").removesuffix(")/")) / 1000
        if isinstance(value, int | float):
            value = datetime.fromtimestamp(value, UTC)
        found = value if isinstance(value, datetime) else datetime.fromisoformat(value)
        found = (found if found.tzinfo else found.replace(tzinfo=UTC)).astimezone(UTC)
        if not 1900 <= found.year <= 9999:
            raise ValueError
    except (ValueError, TypeError, OverflowError, OSError):
        raise ValueError(
            f"{str(value)[:50]!r} is not a date such as 2026-01-31T12:00:00Z"
        ) from None
    return found.replace(microsecond=0)


def document(value: Any) -> str:
    """As compact JSON. It may come decoded, as text, or percent-encoded."""
    if isinstance(value, str):
        decoded = value if value.lstrip().startswith("{") else unquote(value)
        try:
            value = json.loads(decoded)
        except ValueError:
            return value
    # In ASCII, so that whatever it holds can be stored.
    return json.dumps(value, separators=(",", ":")) if value else ""


def tags(entry: Entry) -> dict[str, str]:
    return {text(tag, "Key"): text(tag, "Value", "") for tag in items(entry, "Tags")}


def named(model: Any, entry: Entry, prefix: str) -> Values:
    arn = text(entry, "Arn")
    name = text(entry, f"{prefix}Name", "") or arn.rpartition("/")[2]
    return {
        "key": model.key_for(name),
        "name": name,
        "arn": arn,
        "aws_id": text(entry, f"{prefix}Id", ""),
        "path": text(entry, "Path", "") or "/" + arn.partition("/")[2].removesuffix(name),
        "create_date": moment(entry.get("CreateDate") or entry.get("UploadDate")),
    }


def _add_identity(snapshot: Snapshot, entry: Entry, kind: str, **more: Any) -> str:
    boundary = one(entry, "PermissionsBoundary")
    key = snapshot.add(
        Identity,
        **named(BY_KIND[kind], entry, kind.title()),
        kind=kind,
        tags=tags(entry),
        permission_boundary=text(boundary, "PermissionsBoundaryArn", ""),
        **more,
    )
    for each in items(entry, "AttachedManagedPolicies"):
        snapshot.add(Attachment, identity=key, policy_arn=text(each, "PolicyArn"))
    for each in items(entry, f"{kind.title()}PolicyList"):
        name, policy = text(each, "PolicyName"), document(each.get("PolicyDocument"))
        snapshot.add(InlinePolicy, identity=key, key=name.lower(), name=name, document=policy)
    return key


def add_user(snapshot: Snapshot, entry: Entry) -> None:
    key = _add_identity(snapshot, entry, "user")
    user = snapshot.rows[Identity][key]
    user["email"] = email_of(user["name"], user["tags"])
    for name in items(entry, "GroupList", str):
        snapshot.add(GroupMember, user=key, group=IamGroup.key_for(name))


def add_group(snapshot: Snapshot, entry: Entry) -> None:
    _add_identity(snapshot, entry, "group")


def add_role(snapshot: Snapshot, entry: Entry) -> None:
    used = one(entry, "RoleLastUsed")
    linked = _LINKED.search(text(entry, "Arn"))
    key = _add_identity(
        snapshot,
        entry,
        "role",
        assume_role_policy_document=document(entry.get("AssumeRolePolicyDocument")),
        service_name=linked[1] if linked else "",
        last_used_date=moment(used.get("LastUsedDate")),
        last_used_region=text(used, "Region", ""),
        is_use_recorded=entry.get("RoleLastUsed") is not None,
    )
    for each in items(entry, "InstanceProfileList"):
        snapshot.add(InstanceProfile, **named(InstanceProfile, each, "InstanceProfile"), role=key)


def add_profile(snapshot: Snapshot, entry: Entry) -> None:
    role = next((IamRole.key_for(each["RoleName"]) for each in entry["Roles"]), None)
    snapshot.add(InstanceProfile, **named(InstanceProfile, entry, "InstanceProfile"), role=role)


def add_policy(snapshot: Snapshot, entry: Entry) -> None:
    values = named(ManagedPolicy, entry, "Policy")
    if is_aws_managed(values["arn"]):
        values["key"] = values["arn"].lower()
    versions = {text(each, "VersionId"): each for each in items(entry, "PolicyVersionList")}
    default = text(entry, "DefaultVersionId", "")
    if default not in versions:
        default = next((v for v, each in versions.items() if each.get("IsDefaultVersion")), default)
    if "Description" in entry:
        values["description"] = text(entry, "Description", "")
    key = snapshot.add(
        ManagedPolicy,
        **values,
        default_version_id=default,
        document=document(versions.get(default, {}).get("Document")),
        latest_version=max(map(version_number, [default, *versions])),
        is_attachable=entry.get("IsAttachable") is not False,
        update_date=moment(entry.get("UpdateDate")),
    )
    for version_id, each in versions.items():
        snapshot.add(
            PolicyVersion,
            policy=key,
            version_id=version_id,
            document=document(each.get("Document")),
            create_date=moment(each.get("CreateDate")),
        )


ADD: dict[str, Callable[[Snapshot, Entry], None]] = {
    "users": add_user,
    "groups": add_group,
    "roles": add_role,
    "policies": add_policy,
}
