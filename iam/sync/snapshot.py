"""An account's IAM as plain values: what a sync or a file says, or what a store holds."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from typing import Any

from django.utils import timezone

from iam import models
from iam.models import Item, Store

Values = dict[str, Any]
# For each model, its rows by key. A foreign key's value is the other row's key.
Contents = dict[type[Item], dict[str, Values]]

# Parents come before what refers to them.
MODELS: list[type[Item]] = [
    models.ManagedPolicy,
    models.PolicyVersion,
    models.Identity,
    models.GroupMember,
    models.Attachment,
    models.InlinePolicy,
    models.InstanceProfile,
    models.AccessKey,
    models.LoginProfile,
    models.MfaDevice,
    models.SshPublicKey,
    models.SigningCertificate,
    models.ServiceCredential,
    models.SamlProvider,
    models.OidcProvider,
    models.ServerCertificate,
    models.PasswordPolicy,
    models.ServiceControlPolicy,
    models.ResourceControlPolicy,
]
SSO_MODELS: list[type[Item]] = [
    models.SsoUser,
    models.SsoGroup,
    models.SsoMember,
    models.PermissionSet,
    models.SsoAssignment,
]
_BOOKKEEPING = ("id", "store", "created_at", "updated_at")


@dataclass
class Snapshot:
    """A row need not have every field: what it leaves out stays as it is stored."""

    account_id: str
    partition: str = "aws"
    # The kinds that it is about.
    kinds: Sequence[type[Item]] = tuple(MODELS)
    rows: Contents = field(default_factory=lambda: defaultdict(dict))
    # For each part that was tried: "" if it was read in full, or else why not.
    parts: dict[str, str] = field(default_factory=dict)
    # Fields of the store itself.
    settings: Values = field(default_factory=dict)
    # For each part that looks complete but may not be: the reason. Nothing is removed from it.
    doubts: dict[str, str] = field(default_factory=dict)
    # When its credential report was generated, if the file says.
    reported_at: datetime | None = None
    # When `collect` read it. None for a sync, which is stored at once, and for a dump.
    collected_at: datetime | None = None
    # Assignments that provisioning changed after this are newer than the snapshot.
    began_at: datetime = field(default_factory=timezone.now, compare=False)
    # What its reader recalled of the last reading. Empty when there was none, and for `collect`.
    earlier: Values = field(default_factory=dict)

    def add(self, model: type[Item], **values: Any) -> str:
        key = key_of(model, values)
        self.rows[model].setdefault(key, {}).update(values)
        return key

    def of_kind(self, kind: str) -> dict[str, Values]:
        return {key: row for key, row in self.rows[models.Identity].items() if row["kind"] == kind}

    def policy_arns_used(self) -> set[str]:
        """Those that are attached, and those that are boundaries."""
        attached = {row["policy_arn"] for row in self.rows[models.Attachment].values()}
        return attached | {
            row["permission_boundary"] for row in self.rows[models.Identity].values()
        }


def key_of(model: type[Item], values: Values) -> str:
    return " ".join(values[name] for name in model.natural_key)


@cache
def references(model: type[Item]) -> dict[str, Any]:
    """The model's foreign keys within a store, by name."""
    return {f.name: f for f in model._meta.concrete_fields if f.is_relation and f.name != "store"}


def mirrored_fields(model: type[Item]) -> list[Any]:
    """The fields that come from AWS. None is a secret."""
    hidden = {*_BOOKKEEPING, *model.secret_fields} - {"saml_metadata_document"}
    return [f for f in model._meta.concrete_fields if f.name not in hidden]


def part_of(model: type[Item], key: str) -> str:
    """An identity's key begins with its kind, and so does that of what is attached to it."""
    return model.part or f"{key.partition('/')[0]}s"


def contents(store: Store | None, of: Iterable[type[Item]] = MODELS, **only: Any) -> Contents:
    """What is stored, with each row's `id` and without its secrets."""
    found: Contents = {}
    keys: dict[Any, str | None] = {None: None}
    for model in of:
        names = ["id", *(f.name for f in mirrored_fields(model))]
        found[model] = {}
        for values in model._base_manager.filter(store=store, **only).order_by().values(*names):
            # A row that arrived after its parent's table was read is left for the next reading.
            if all(values[name] in keys for name in references(model)):
                values.update({name: keys[values[name]] for name in references(model)})
                keys[values["id"]] = key = key_of(model, values)
                found[model][key] = values
    return found
