"""AWS's own managed policies, kept once for every client. Only trusted sources write here."""

import json
from collections import Counter
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Count, Max

from common.database.locks import lock
from iam.models import ManagedPolicy, PolicyVersion
from iam.models.policies import is_aws_managed, version_number
from iam.sync import details, files
from iam.sync.differences import changed_values
from iam.sync.merging import Merge
from iam.sync.snapshot import Snapshot, Values, contents
from tenants.access.actor import Actor
from tenants.services import audit


def revision() -> tuple[Any, ...]:
    """Changes whenever a shared policy does."""
    return tuple(
        ManagedPolicy.objects.filter(store=None).aggregate(Count("id"), Max("updated_at")).values()
    )


def take_from(snapshot: Snapshot) -> Counter[str]:
    """In a transaction, move a trusted snapshot's AWS policies here, unless they are older."""
    shared = _split(
        snapshot, [key for key in snapshot.rows[ManagedPolicy] if key.startswith("arn:")]
    )
    if not _newer(shared):
        return Counter()
    lock("aws policies")
    policies = _newer(shared)
    versions = {k: v for k, v in shared.rows[PolicyVersion].items() if v["policy"] in policies}
    merge = Merge(None, contents(None, [ManagedPolicy, PolicyVersion]))
    counts = Counter(
        "updated" if key in merge.stored[ManagedPolicy] else "added" for key in policies
    )
    merge.apply({ManagedPolicy: policies, PolicyVersion: versions})
    return counts


def drop_copies(snapshot: Snapshot) -> None:
    """An upload's AWS policies stay in its own mirror, and only where they differ from these."""
    given = snapshot.rows[ManagedPolicy]
    same = [
        key
        for key, stored in _stored(snapshot).items()
        if not changed_values(stored, {"document": given[key]["document"]})
    ]
    _split(snapshot, same)


@transaction.atomic
def load(actor: Actor, content: bytes | None) -> Counter[str]:
    """From a dump or, without one, from the catalogue that moto ships."""
    actor.require_operator("Only an operator can load AWS's policies.")
    snapshot = Snapshot("aws")
    try:
        dump = _from_moto() if content is None else files.decode(content)
        for entry in details.items(dump, "Policies") if isinstance(dump, dict) else ():
            if is_aws_managed(details.text(entry, "Arn")):
                details.add_policy(snapshot, entry)
    except (ValueError, RecursionError) as error:
        raise ValidationError(f"{error}. Nothing was loaded.") from None
    if not snapshot.rows[ManagedPolicy]:
        raise ValidationError("The file has no AWS managed policies.")
    counts = take_from(snapshot)
    audit.record(
        actor,
        "iam.aws_policies_loaded",
        severity=audit.WARNING,
        wrote=[ManagedPolicy],
        counts=counts,
    )
    return counts


def _from_moto() -> dict[str, Any]:
    try:
        from moto.iam.aws_managed_policies import aws_managed_policies_data
    except ImportError:
        raise ValidationError(
            "Name a dump, or install the catalogue with: pip install '.[aws-policies]'"
        ) from None
    policies = [
        {
            **each,
            "Arn": f"arn:aws:iam::aws:policy{each['Path']}{name}",
            "PolicyVersionList": [
                {**each, "VersionId": each["DefaultVersionId"], "CreateDate": each["UpdateDate"]}
            ],
        }
        for name, each in json.loads(aws_managed_policies_data).items()
    ]
    return {"Policies": policies}


def _split(snapshot: Snapshot, keys: list[str]) -> Snapshot:
    taken = Snapshot("aws")
    taken.rows[ManagedPolicy] = {key: snapshot.rows[ManagedPolicy].pop(key) for key in keys}
    for key, version in list(snapshot.rows[PolicyVersion].items()):
        if version["policy"] in taken.rows[ManagedPolicy]:
            taken.rows[PolicyVersion][key] = snapshot.rows[PolicyVersion].pop(key)
    return taken


def _stored(snapshot: Snapshot) -> dict[str, Values]:
    keys = [key for key in snapshot.rows[ManagedPolicy] if key.startswith("arn:")]
    return contents(None, [ManagedPolicy], key__in=keys[:30_000])[ManagedPolicy]


def _newer(snapshot: Snapshot) -> dict[str, Values]:
    stored = _stored(snapshot)

    def age(values: Values) -> tuple[int, bool]:
        # moto's catalogue has no IDs, which the same version from AWS then adds.
        return version_number(values["default_version_id"]), bool(values["aws_id"])

    return {
        key: values
        for key, values in snapshot.rows[ManagedPolicy].items()
        if values["document"] and (key not in stored or age(values) > age(stored[key]))
    }
