"""The table of what is read from an account. A sync and `collect` both go through it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from accounts.identifiers import partitions
from iam.models import Item, ResourcePolicy, Store
from iam.sync import identity_center, instances, organization, resources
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

    def read(self, aws: Connection, mirror: Store | None = None) -> Snapshot:
        snapshot = Snapshot(aws.account.account_id, partitions()[aws.account.region], self.kinds)
        if mirror and self.recall:
            snapshot.earlier = self.recall(mirror)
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
    reader = IamReader(aws)
    reader.snapshot = snapshot
    reader.read()
    with _reading(snapshot, ["scps"]):
        organization.read(aws, snapshot)


# By the name of the sync's step, and in the order that they run.
READERS = {
    "iam": Reader("Sync", _read_iam, MODELS, recall=organization.recall),
    "identity_center": Reader(
        instances.SOURCE,
        identity_center.read,
        SSO_MODELS,
        ["identity_center"],
        recall=instances.recall,
    ),
    "resource_policies": Reader(
        "Resource policy sync", resources.read, [ResourcePolicy], [resources.PART], is_daily=True
    ),
}
