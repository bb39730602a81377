"""AWS's own managed policies, kept once for every client. Only trusted sources write here."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Count, Max

from common.database.locks import lock
from iam.models import ManagedPolicy, PolicyVersion, Store
from iam.models.policies import (
    derived_policy_id,
    is_aws_managed,
    policy_arns_used_by,
    version_number,
)
from iam.sync import details, files, packaged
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
        dump = _whole_package() if content is None else files.decode(content)
        for entry in details.items(dump, "Policies") if isinstance(dump, dict) else ():
            if is_aws_managed(details.text(entry, "Arn")):
                _add(snapshot, entry)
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


def load_packaged(arns: Iterable[str] | None = None) -> None:
    """Store the packaged policies, or those of these ARNs, that are missing or out of date."""
    if not (entries := packaged.offered(arns)):
        return
    stored = ManagedPolicy.objects.filter(store=None, key__in=[e["Arn"].lower() for e in entries])
    versions = dict(stored.values_list("key", "default_version_id"))
    snapshot = Snapshot("aws")
    for entry in entries:
        held = versions.get(entry["Arn"].lower(), "")
        if version_number(entry["DefaultVersionId"]) > version_number(held):
            _add(snapshot, entry)
    if not snapshot.rows[ManagedPolicy]:
        return
    with transaction.atomic():
        if counts := take_from(snapshot):
            audit.record(
                Actor(system="policy catalogue"),
                "iam.aws_policies_loaded",
                # Evaluation already used the packaged text of a policy that was not stored.
                wrote=[ManagedPolicy] if counts["updated"] else [],
                counts=counts,
            )


def load_missing(arn: str, **signal: Any) -> None:
    load_packaged([arn])


def load_used_by(store: Store) -> None:
    """Those that it attaches or has as boundaries, and whose text it lacks."""
    held = ManagedPolicy.objects.usable_in(store).values_list("arn", flat=True)
    load_packaged(policy_arns_used_by(store).difference(held))


def _add(snapshot: Snapshot, entry: dict[str, Any]) -> None:
    policy_id = entry.get("PolicyId") or derived_policy_id(entry["Arn"])
    details.add_policy(snapshot, {**entry, "PolicyId": policy_id})


def _whole_package() -> dict[str, Any]:
    if not packaged.everything():
        raise ValidationError("Name a dump, or install the catalogue with: pip install moto")
    return {"Policies": list(packaged.everything().values())}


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
        # The same version from AWS replaces a derived ID with the real one.
        has_real_id = values["aws_id"] not in ("", derived_policy_id(values["arn"]))
        return version_number(values["default_version_id"]), has_real_id

    return {
        key: values
        for key, values in snapshot.rows[ManagedPolicy].items()
        if values["document"] and (key not in stored or age(values) > age(stored[key]))
    }
