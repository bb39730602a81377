"""Who makes a request, and how a resource policy may name them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from functools import cached_property
from typing import Any, Self

from iam.evaluator.refusals import partition_of

_ARN = re.compile(
    r"arn:([a-z-]+):(?:iam|sts)::([0-9]{12}):"
    r"(?:root|(user|role|federated-user|saml-provider|oidc-provider)/(.+)|(assumed-role)/([^/]+/[^/]+))"
)
_SERVICE = re.compile(r"[a-z0-9-]+(\.[a-z0-9-]+){2,}")
_SESSION = re.compile(r"arn:[a-z-]+:sts::([0-9]{12}):assumed-role/([^/]+)/")
_ACCOUNT = re.compile(r"([0-9]{12})|arn:[a-z-]+:iam::([0-9]{12}):root")
# Context keys that follow from the principal. If one of them is not filled in, it is absent.
OWN_KEYS = frozenset(
    {
        "aws:principalarn",
        "aws:principalaccount",
        "aws:principaltype",
        "aws:principalisawsservice",
        "aws:principalservicename",
        "aws:principalservicenameslist",
        "aws:username",
    }
)
TAG_KEY = "aws:principaltag/"


class Kind(StrEnum):
    USER = "user"
    ROLE = "role"
    SESSION = "assumed-role"
    FEDERATED = "federated-user"
    ROOT = "root"
    SERVICE = "service"
    PROVIDER = "provider"
    ANONYMOUS = "anonymous"


_TYPES = {
    Kind.USER: "User",
    Kind.ROLE: "AssumedRole",
    Kind.SESSION: "AssumedRole",
    Kind.FEDERATED: "FederatedUser",
    Kind.ROOT: "Account",
    Kind.ANONYMOUS: "Anonymous",
}


class Named(IntEnum):
    """How closely a resource policy names a principal."""

    NOT = 0
    # The account's own policies must allow it too.
    BY_ACCOUNT = 1
    # A boundary or a session policy still limits it.
    BY_ROLE = 2
    DIRECTLY = 3


@dataclass
class Principal:
    """A role stands for any session of it."""

    arn: str
    kind: Kind
    account: str = ""
    # The user's or role's name, without its path.
    name: str = ""
    unique_id: str = ""
    # None when they are not known.
    tags: Mapping[str, str] | None = None
    # For a session: its role's ARN, which may have a path that the session's ARN leaves out.
    role_arn: str = ""
    organization: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        if text.lower() in ("anonymous", "*"):
            return cls("anonymous", Kind.ANONYMOUS, tags={})
        if _SERVICE.fullmatch(text):
            return cls(text, Kind.SERVICE, tags={})
        if not (found := _ARN.fullmatch(text)):
            raise ValueError(
                "Give the ARN of a user, role, role session, federated user, account root or "
                "identity provider, a service such as ec2.amazonaws.com, or anonymous."
            )
        partition, account = found[1], found[2]
        if found[5]:
            name = found[6].partition("/")[0]
            role_arn = f"arn:{partition}:iam::{account}:role/{name}"
            return cls(text, Kind.SESSION, account, name, role_arn=role_arn)
        if not found[3]:
            return cls(text, Kind.ROOT, account, tags={})
        if found[3].endswith("provider"):
            return cls(text, Kind.PROVIDER, tags={})
        return cls(text, Kind(found[3]), account, found[4].rpartition("/")[2])

    @cached_property
    def partition(self) -> str:
        """Empty for a service or an anonymous caller."""
        return partition_of(self.arn)

    @cached_property
    def is_service_linked(self) -> bool:
        return ":role/aws-service-role/" in (self.role_arn or self.arn) or (
            self.kind is Kind.SESSION and self.name.startswith("AWSServiceRoleFor")
        )

    @cached_property
    def keys(self) -> dict[str, str]:
        """The context keys that follow from who this is."""
        keys = {TAG_KEY + key.lower(): value for key, value in (self.tags or {}).items()}
        if self.kind in _TYPES:
            keys["aws:principaltype"] = _TYPES[self.kind]
        if self.account:
            keys["aws:principalarn"] = self.role_arn or self.arn
            keys["aws:principalaccount"] = self.account
            keys["aws:principalisawsservice"] = "false"
        match self.kind:
            case Kind.USER:
                keys["aws:username"] = self.name
                if self.unique_id:
                    keys["aws:userid"] = self.unique_id
            case Kind.SESSION if self.unique_id:
                keys["aws:userid"] = f"{self.unique_id}:{self.arn.rpartition('/')[2]}"
            case Kind.FEDERATED:
                keys["aws:userid"] = f"{self.account}:{self.name}"
            case Kind.ROOT:
                keys["aws:userid"] = self.account
            case Kind.SERVICE:
                keys["aws:principalservicename"] = keys["aws:principalservicenameslist"] = self.arn
                keys["aws:principalisawsservice"] = "true"
            case Kind.ANONYMOUS:
                keys["aws:userid"] = keys["aws:principalaccount"] = "anonymous"
        return keys


class PrincipalList:
    """The value of a statement's Principal or NotPrincipal."""

    def __init__(self, value: Any) -> None:
        by_type = value if isinstance(value, dict) else {"AWS": value}
        listed = {
            kind: {str(each) for each in (names if isinstance(names, list) else [names])}
            for kind, names in by_type.items()
        }
        aws = listed.get("AWS", set())
        self.anyone = "*" in aws
        self.accounts = {
            found[1] or found[2] for each in aws if (found := _ACCOUNT.fullmatch(each))
        }
        self.arns = {each for each in aws if each != "*" and not _ACCOUNT.fullmatch(each)}
        self.services = listed.get("Service", set())
        self.providers = listed.get("Federated", set())
        # The account and the role of each session that is named.
        self.sessions = {found.groups() for arn in self.arns if (found := _SESSION.match(arn))}
        self._roles = {_without_path(arn) for arn in self.arns if ":role/" in arn}

    def names(self, principal: Principal) -> Named:
        kind, arn = principal.kind, principal.arn
        if self.anyone or arn in self.services or arn in self.providers:
            return Named.DIRECTLY
        if arn in self.arns:
            return Named.BY_ROLE if kind is Kind.ROLE else Named.DIRECTLY
        if kind is Kind.SESSION and _without_path(principal.role_arn) in self._roles:
            return Named.BY_ROLE
        return Named.BY_ACCOUNT if principal.account in self.accounts else Named.NOT


def _without_path(role_arn: str) -> tuple[str, str]:
    return role_arn.partition(":role/")[0], role_arn.rpartition("/")[2]
