"""Who is calling, and which actions they may take."""

import fnmatch
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Caller:
    account: str
    arn: str
    # Patterns, as in a policy.
    actions: frozenset[str]
    # Its calls are not recorded, delayed, limited or failed.
    is_setting_up: bool = False

    def may(self, action: str) -> bool:
        return action == "sts:GetCallerIdentity" or _allows(self.actions, action)


@dataclass(frozen=True)
class Role:
    actions: frozenset[str]
    # None if it accepts any.
    external_id: str | None


# Whoever signs with a key that the stand-in did not issue: the server itself.
SERVER = Caller(
    "999999999999", "arn:aws:iam::999999999999:user/accountsite", frozenset({"sts:AssumeRole"})
)


@cache
def _allows(patterns: Iterable[str], action: str) -> bool:
    return any(re.match(fnmatch.translate(each), action, re.IGNORECASE) for each in patterns)
