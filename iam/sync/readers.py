"""The table of what is read from an account. A sync and `collect` both go through it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from accounts.identifiers import partitions
from iam.models import CoveredPeriod, Entitlement, Item, LastUse, ResourcePolicy, Store
from iam.sync import (
    entitlements,
    identity_center,
    instances,
    organization,
    resources,
    skipping,
    usage,
)
from iam.sync.reading import IamReader
from iam.sync.snapshot import MODELS, SSO_MODELS, Snapshot


@dataclass(frozen=True)
class Reader:
    # What the mirror's history calls its readings.
    source: str
    # Fills a snapshot from AWS, and touches no database.
    fill: Callable[[Connection, Snapshot], None]
    # The models that it fills, parents first.
    kinds: Sequence[type[Item]]
    # Unknown if `fill` raises an AwsProblem. Otherwise known, unless `fill` has said why not.
    parts: Sequence[str] = ()
    # Scheduled syncs run it once a day. A sync that a person asks for always runs it.
    is_daily: bool = False
    # Takes from the mirror what `fill` finds in `snapshot.earlier`, to skip what is unchanged.
    recall: Callable[[Store], dict[str, object]] | None = None
    # The same, for what only a scheduled sync may skip, between two full ones.
    recall_to_skip: Callable[[Store], dict[str, object]] | None = None

    def read(self, aws: Connection, mirror: Store | None = None, is_full: bool = True) -> Snapshot:
        snapshot = Snapshot(aws.account.account_id, partitions()[aws.account.region], self.kinds)
        if mirror and self.recall:
            snapshot.earlier = self.recall(mirror)
        if mirror and self.recall_to_skip and not is_full:
            snapshot.earlier |= self.recall_to_skip(mirror)
        with _reading(snapshot, self.parts):
            self.fill(aws, snapshot)
        return snapshot


@contextmanager
def _reading(snapshot: Snapshot, parts: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except AwsProblem as problem:
        if not parts:
            raise
        snapshot.parts.update(dict.fromkeys(parts, problem.messages[0]))
    for part in parts:
        snapshot.parts.setdefault(part, "")


def _read_iam(aws: Connection, snapshot: Snapshot) -> None:
    IamReader(aws, snapshot).read()
    if not snapshot.earlier.get("is_plain_member"):
        with _reading(snapshot, ["scps"]):
            organization.read(aws, snapshot)


def _read_identity_center(aws: Connection, snapshot: Snapshot) -> None:
    """Entitlements and sign-ins name the instance's users, so they are read with it."""
    identity_center.read(aws, snapshot)
    if doubt := snapshot.doubts.get("identity_center"):
        snapshot.doubts["entitlements"] = doubt
    if not (instance := snapshot.settings.get("identity_center")):
        return
    is_owner = instance["owner"] == snapshot.account_id
    with _reading(snapshot, ["entitlements"]):
        entitlements.read(aws, snapshot, is_owner)
    if is_owner:
        with _reading(snapshot, ["last_use"]):
            usage.read(aws, snapshot)


def _recall_identity_center(mirror: Store) -> dict[str, object]:
    if not mirror.identity_center:
        return instances.recall(mirror)
    return instances.recall(mirror) | entitlements.recall(mirror) | usage.recall(mirror)


# By the name of the sync's step, and in the order that they run.
READERS = {
    "iam": Reader(
        "Sync", _read_iam, MODELS, recall=organization.recall, recall_to_skip=skipping.recall
    ),
    "identity_center": Reader(
        instances.SOURCE,
        _read_identity_center,
        [*SSO_MODELS, Entitlement, LastUse, CoveredPeriod],
        ["identity_center", "entitlements", "last_use"],
        recall=_recall_identity_center,
    ),
    "resource_policies": Reader(
        "Resource policy sync", resources.read, [ResourcePolicy], [resources.PART], is_daily=True
    ),
}
