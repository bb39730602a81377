"""The values that a caller can give each context key. The least remarkable comes first."""

import ipaddress
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from iam.evaluator import wildcards
from iam.evaluator.audience import callers, issuers
from iam.evaluator.audience.callers import Caller, Target
from iam.evaluator.audience.issuers import STRANGE, filled
from iam.evaluator.conditions import find_operator
from iam.evaluator.context import RESOURCE_TAG_KEYS
from iam.evaluator.principals import Kind

Value = str | tuple[()]
ABSENT: Value = ()

_ANY_ADDRESS = "241.17.93.5"
# By IP version. A range with a shorter prefix than this is no one organisation's network.
_NARROW_PREFIX = {4: 8, 6: 32}
_VPC_KEYS = ("aws:sourcevpc", "aws:sourcevpce")
_PLACE_KEYS = ("aws:ec2instancesourcevpc", "identitystore:userid", "aws:federatedprovider")
_TAG_KEYS = (*RESOURCE_TAG_KEYS, "secretsmanager:resourcetag/")
# Exceptions that a Deny makes for AWS's own calls, or for marked resources. A caller is taken to
# have these only if the Allow asks for them.
_EXCEPTIONS = ("aws:viaawsservice", "aws:calledvia", "kms:viaservice", *_TAG_KEYS)
_THROUGH_KEYS = callers.THROUGH_ACCOUNT_KEYS + callers.THROUGH_ARN_KEYS + callers.ORGANIZATION_KEYS
_PRINCIPAL_TYPES: list[Value] = ["AssumedRole", "User", "Account", "FederatedUser"]
_read_date = find_operator("DateEquals").test.expected


@dataclass
class Choices:
    caller: Caller
    target: Target
    now: datetime
    # The values in the Allow's conditions, and those in any statement's, by key.
    asked: Mapping[str, list[str]]
    named: Mapping[str, list[str]]
    # A request has either a public address or a VPC.
    is_from_vpc: bool = False

    def of(self, key: str) -> list[Value]:
        """`key` is in lower case."""
        for find in (self._of_resource, self._of_principal, self._of_owner, self._of_network):
            if (found := find(key)) is not None:
                return found
        if key in ("aws:currenttime", "aws:epochtime"):
            return list(self._times(key))
        if key.startswith(_EXCEPTIONS):
            usual = "false" if key == "aws:viaawsservice" else ABSENT
            return [usual, *map(filled, self.asked.get(key, ()))]
        host, _, claim = key.rpartition(":")
        if "." in key.partition(":")[0]:
            if self.caller.kind is not Kind.PROVIDER or host != issuers.host_of(self.caller.name):
                return [ABSENT]
            if (issuer := issuers.PUBLIC.get(host)) and claim not in issuer.chosen:
                return issuers.claims(issuer, claim, self._named(key))
        return [STRANGE, ABSENT, "true", "false", *self._anything(key)]

    def _named(self, key: str) -> list[str]:
        return self.named.get(key, [])

    def _anything(self, key: str) -> Iterator[str]:
        for each in self._named(key):
            yield filled(each)
            if each.isdecimal() and len(each) < 20:
                yield from (str(int(each) - 1), str(int(each) + 1))
            elif key == "aws:vpcsourceip":
                yield each.partition("/")[0]
            elif key == "aws:tokenissuetime":
                yield from self._times(key)

    def _times(self, key: str) -> Iterator[str]:
        """Now, and just after each date that is still to come."""
        now = self.now.timestamp()
        yield str(int(now))
        for each in self._named(key):
            with suppress(ValueError, OverflowError):
                if (moment := _read_date(each)) >= now:
                    yield str(int(moment) + 1)

    def _of_resource(self, key: str) -> list[Value] | None:
        target = self.target
        if key in ("aws:resourceaccount", "s3:resourceaccount"):
            return [target.account]
        if key == "aws:resourceorgid":
            return [target.organization] if target.organization else ["o-own", *self._named(key)]
        if key.startswith(_TAG_KEYS) and target.tags is not None:
            tags = {name.lower(): value for name, value in target.tags.items()}
            return [tags.get(key.partition("/")[2], ABSENT)]
        return None

    def _of_principal(self, key: str) -> list[Value] | None:
        kind, account, name = self.caller[:3]
        is_in_account = kind is Kind.ROLE
        if key in (*callers.PRINCIPAL_ACCOUNT_KEYS, "aws:userid") and kind is Kind.ANONYMOUS:
            return ["anonymous"]
        if key in callers.PRINCIPAL_ACCOUNT_KEYS:
            return [account if is_in_account else ABSENT]
        match key:
            case "aws:principalisawsservice":
                return [{Kind.ROLE: "false", Kind.SERVICE: "true"}.get(kind, ABSENT)]
            case "aws:principalservicename" | "aws:principalservicenameslist":
                if kind is not Kind.SERVICE:
                    return [ABSENT]
                return [name] if name else [STRANGE, *map(filled, self._named(key))]
            case "aws:principaltype":
                other = "Anonymous" if kind is Kind.ANONYMOUS else STRANGE
                return _PRINCIPAL_TYPES if is_in_account else [other]
            case "aws:principalarn":
                return list(self._principal_arns()) if is_in_account else [ABSENT]
            case "aws:userid":
                return list(self._user_ids()) if is_in_account else [STRANGE]
            case "aws:principalorgid" | "aws:principalorgpaths":
                return self._organizations(key) if is_in_account else [ABSENT]
        if key.startswith("aws:principaltag/") and not is_in_account:
            return [ABSENT]
        return None

    def _principal_arns(self) -> Iterator[str]:
        _, account, name = self.caller[:3]
        start = f"arn:{self.target.arn.split(':')[1]}:iam::{account}:"
        if name:
            yield self.caller.principal.role_arn or name
            return
        yield from (f"{start}role/{STRANGE}", f"{start}user/{STRANGE}", f"{start}root")
        for pattern in self._named("aws:principalarn"):
            end = filled(pattern.rpartition(":")[2])
            yield start + (end if end.startswith(("role/", "user/")) else f"role/{end}")

    def _user_ids(self) -> Iterator[str]:
        """AWS picks a role's ID, and the caller picks the session's name."""
        yield from (f"AROA0STRANGER:{STRANGE}", "AIDA0STRANGER", self.caller.account)
        for each in self._named("aws:userid"):
            yield f"AROA0STRANGER:{filled(each.rpartition(':')[2])}"
            if self.caller.is_singled_out:
                yield filled(each)

    def _of_owner(self, key: str) -> list[Value] | None:
        """The keys that name the owner of what a request is for, or comes through."""
        if key in callers.SOURCE_KEYS:
            is_service = self.caller.kind is Kind.SERVICE
            if not (is_service or self.caller.is_singled_out):
                return [ABSENT]
            absent: list[Value] = [] if is_service else [ABSENT]
        elif key in _THROUGH_KEYS:
            absent = [ABSENT]
        else:
            return None
        if key.startswith("aws:vpce") and self.is_from_vpc and self.caller.is_on_named_network:
            return [STRANGE, *map(filled, self._named(key))]
        if key in callers.ORGANIZATION_KEYS:
            return absent + self._organizations(key)
        return [*absent, *(self._arns(key) if key.endswith("arn") else [self.caller.account])]

    def _organizations(self, key: str) -> list[Value]:
        own = self.caller.organizations
        if key.endswith("id"):
            return [each or ABSENT for each in own]
        paths = [filled(each) for each in self._named(key) if each.partition("/")[0] in own]
        return [*(f"{each}/r-0/ou-0/" if each else ABSENT for each in own), *paths]

    def _arns(self, key: str) -> Iterator[str]:
        account = self.caller.account
        is_stranger = account == callers.ANY_ACCOUNT
        yield f"arn:aws:{STRANGE}:{STRANGE}:{account}:{STRANGE}"
        for pattern in self._named(key):
            parts = wildcards.segments(pattern)
            if parts[2] == "s3" and not parts[4].strip("*") and "accesspoint/" not in parts[5]:
                parts[3:5] = "", ""
            if parts[4]:
                parts[4] = account
            # A bucket's ARN has no account. Whoever is first can take a name that is left open.
            elif is_stranger and not wildcards.has_wildcard(parts[5].partition("/")[0]):
                continue
            yield filled(":".join(parts))

    def _of_network(self, key: str) -> list[Value] | None:
        if key == "aws:sourceip":
            return [ABSENT] if self.is_from_vpc else [_ANY_ADDRESS, *self._addresses(key)]
        if key not in (*_VPC_KEYS, *_PLACE_KEYS):
            return None
        named = map(filled, self._named(key) if self.caller.is_on_named_network else ())
        if key in _PLACE_KEYS:
            return [ABSENT, STRANGE, *named]
        return [f"{key.removeprefix('aws:source')}-0x", *named] if self.is_from_vpc else [ABSENT]

    def _addresses(self, key: str) -> Iterator[str]:
        for each in self._named(key):
            with suppress(ValueError):
                network = ipaddress.ip_network(each, strict=False)
                is_wide = network.prefixlen < _NARROW_PREFIX[network.version]
                if is_wide or self.caller.is_on_named_network:
                    yield str(network[-1])
