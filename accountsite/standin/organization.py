"""The accounts, their tree and its policies."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from accountsite.standin.ids import Ids

SCP, RCP = "SERVICE_CONTROL_POLICY", "RESOURCE_CONTROL_POLICY"


@dataclass
class Account:
    id: str
    name: str
    # Those that it has enabled.
    regions: list[str]
    # Those in which an SCP denies everything.
    denied_regions: set[str] = field(default_factory=set)
    status: str = "ACTIVE"
    # As IAM lists them. moto has none.
    service_credentials: list[dict[str, Any]] = field(default_factory=list)


@dataclass
class Policy:
    id: str
    name: str
    kind: str
    document: dict[str, Any]
    # None if it is attached to the root and to every unit and account.
    targets: list[str] | None
    is_aws_managed: bool = False


class Organization:
    def __init__(self, ids: Ids, management: str) -> None:
        self._ids, self.management = ids, management
        self.id, self.root = f"o-{ids.hex(10)}", f"r-{ids.hex(4)}"
        # Members that may read what the management account may.
        self.delegates: set[str] = set()
        # Each unit's name.
        self.units: dict[str, str] = {}
        # The parent of each unit and member account.
        self.parents: dict[str, str] = {}
        self.policy_types = {SCP, RCP}
        self.policies: dict[str, Policy] = {}
        everything = {"Effect": "Allow", "Action": "*", "Resource": "*"}
        for name, kind, statement in [
            ("FullAWSAccess", SCP, everything),
            ("RCPFullAWSAccess", RCP, {**everything, "Principal": "*"}),
        ]:
            document = {"Version": "2012-10-17", "Statement": [statement]}
            self.policies[f"p-{name}"] = Policy(f"p-{name}", name, kind, document, None, True)

    def add_unit(self, name: str, parent: str | None = None) -> str:
        id = f"ou-{self.root[2:]}-{self._ids.hex(8)}"
        self.units[id], self.parents[id] = name, parent or self.root
        return id

    def add_policy(
        self, name: str, document: dict[str, Any], targets: Iterable[str] = (), kind: str = SCP
    ) -> str:
        id = f"p-{self._ids.hex(10)}"
        self.policies[id] = Policy(id, name, kind, document, list(targets))
        return id

    def targets_of(self, policy: Policy) -> list[str]:
        return [self.root, *self.parents] if policy.targets is None else policy.targets

    def path_to(self, id: str) -> str:
        above = self.path_to(self.parents[id]) if id in self.parents else f"{self.id}/"
        return f"{above}{id}/"
