"""How a decision names an IAM identity, so that it outlives the mirror's row.

A reference is text. Those of Identity Center are made of AWS's IDs, and are simply compared. An IAM
identity needs more: it can be renamed, its name can be reused, and a credential report has no IDs.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple, Self
from urllib.parse import quote


class IamReference(NamedTuple):
    account_id: str
    kind: str
    name: str
    # These two are empty if they are not known.
    aws_id: str = ""
    created: str = ""

    def __str__(self) -> str:
        return f"{self.account_id} iam:{self.kind}:{self.aws_id}:{self.created} {self.name}"

    @classmethod
    def parse(cls, reference: str) -> Self | None:
        match reference.split(" ", 2):
            case [account_id, "user", name]:
                return cls(account_id, "user", name)
            case [account_id, details, name] if details.startswith("iam:"):
                _, kind, aws_id, created = details.split(":")
                return cls(account_id, kind, name, aws_id, created)
        return None

    @property
    def by_name(self) -> str:
        return f"{self.account_id} {self.kind} {self.name.lower()}"

    def is_same(self, other: Self) -> bool:
        if self.aws_id and other.aws_id:
            return (self.account_id, self.aws_id) == (other.account_id, other.aws_id)
        made_apart = self.created and other.created and self.created != other.created
        return self.by_name == other.by_name and not made_apart


def of_identity(
    account_id: str, kind: str, name: str, aws_id: str, created: datetime | None
) -> str:
    second = str(int(created.timestamp())) if created else ""
    return str(IamReference(account_id, kind, name, quote(aws_id), second))


def by_name(reference: str) -> str:
    return iam.by_name if (iam := IamReference.parse(reference)) else reference


def aws_id_in(reference: str) -> str:
    return iam.aws_id if (iam := IamReference.parse(reference)) else ""


class References:
    """A set of references. `in` matches any reference to the same identity, even after a rename."""

    def __init__(self, references: Iterable[str]) -> None:
        self._all = set(references)
        self._iam: dict[str, dict[str, IamReference]] = defaultdict(dict)
        for each in self._all:
            if iam := IamReference.parse(each):
                self._iam[iam.by_name][each] = iam
                if iam.aws_id:
                    self._iam[iam.aws_id][each] = iam

    def matching(self, reference: str) -> list[str]:
        if not (self._iam and (iam := IamReference.parse(reference))):
            return [reference] if reference in self._all else []
        alike = {**self._iam.get(iam.by_name, {}), **self._iam.get(iam.aws_id, {})}
        return [each for each, other in alike.items() if iam.is_same(other)]

    def __contains__(self, reference: str) -> bool:
        return bool(self.matching(reference))
