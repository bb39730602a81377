"""The roles that people or outsiders can assume, and the commands that end that."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from common.text import some
from iam.evaluator.audience import Target, Who, outsiders
from iam.evaluator.limits import TooCostly
from iam.evaluator.policies import Policy
from iam.models import IamRole, Store
from reviews import references, workforce
from reviews.checks import outside
from reviews.checks.facts import Facts
from reviews.models.campaigns import CampaignItem, Source
from reviews.services.shell import BY_HAND, aws, inert, script

_AWS_OWN = ("/aws-reserved/", "/aws-service-role/")
_ANYONE = "Anyone with an AWS account"
# IAM refuses a trust policy with no statement.
_NOBODY = {"Effect": "Deny", "Principal": {"AWS": "*"}, "Action": "sts:AssumeRole"}


class Way(NamedTuple):
    """One principal of a trust policy that is, or may be, a person or an outsider."""

    statement: int
    principal: str
    who: str
    is_outside: bool = False


class Trust(NamedTuple):
    role: IamRole
    store: Store
    reference: str
    policy: Policy
    ways: list[Way]

    @property
    def audience(self) -> list[str]:
        return sorted({each.who for each in self.ways})

    def as_item(self) -> CampaignItem:
        return CampaignItem(
            source=Source.ROLE,
            reference=self.reference,
            account_id=self.store.account_id,
            seen_in=self.store.account_id,
            level=self.role.name,
            grant=f"Role {self.role.name}, which trusts: {some(self.audience, 20)}",
        )


class Trusts:
    """The trust policies in the accounts that `facts` checks."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts

    @cached_property
    def all(self) -> list[Trust]:
        """Every role that is not AWS's own, whoever it trusts."""
        stores, found = {each.pk: each for each in self._facts.checked}, []
        self._home = outside.home_of(self._facts)
        for role in IamRole.objects.filter(store__in=stores, service_name="").order_by():
            if role.path.startswith(_AWS_OWN) or role.name.startswith("AWSReservedSSO_"):
                continue
            store, policy = stores[role.store_id], Policy("", role.assume_role_policy_document)
            reference = references.of_identity(
                store.account_id, "role", role.name, role.aws_id, role.create_date
            )
            ways = list(self._ways(role, store, policy))
            found.append(Trust(role, store, reference, policy, ways))
        return found

    @property
    def reviewed(self) -> list[Trust]:
        return [each for each in self.all if each.ways]

    def _ways(self, role: IamRole, store: Store, policy: Policy) -> Iterator[Way]:
        for statement in policy.document.statements:
            if not statement.allows:
                continue
            index, conditions = statement.index, str(statement.source.get("Condition", ""))
            for kind, name in _principals(statement.source):
                if name == "*":
                    is_open = bool(self._strangers(role, store, policy, index) - {Who.SERVICE})
                    who = "Anyone who meets its conditions" if conditions else _ANYONE
                    yield Way(index, name, who, is_open)
                elif kind == "AWS" and (named := self._named(name, store.account_id)):
                    yield Way(index, name, *named)
                elif kind == "Federated":
                    provider = name.partition("-provider/")[2] or name
                    if workforce.is_for_people(name, conditions):
                        yield Way(index, name, f"People who sign in through {provider}")
                    elif Who.TOKEN in self._strangers(role, store, policy, index):
                        yield Way(index, name, f"Anyone with a token from {provider}", True)

    def _strangers(self, role: IamRole, store: Store, policy: Policy, index: int) -> set[Who]:
        target = Target(role.arn, store.account_id, store.organization.get("id", ""))
        try:
            found = outsiders(policy, target, self._home)
        except TooCostly:
            return set(Who)
        return {each.who for each in found if each.statement.index == index}

    def _named(self, principal: str, own: str) -> tuple[str, bool] | None:
        """Who it is, and whether they are outside. None for a workload of the client's own."""
        parts = principal.split(":", 5)
        account, resource = (parts[4], parts[5]) if len(parts) == 6 else (principal, "root")
        if not account.isdigit():
            # IAM shows a bare ID for a user or role that has been deleted.
            return None
        kind, name = resource.partition("/")[0], resource.rpartition("/")[2]
        place = "this account" if account == own else f"account {account}"
        if account not in self._home.accounts:
            who = "Account" if kind == "root" else f"The {kind} {name} of account"
            return f"{who} {account}, which is not known to be yours", True
        if kind == "root":
            return f"Users and roles of {place} whose policies allow it", False
        if "AWSReservedSSO_" in resource:
            return f"People signed in as {name} in {place}", False
        return (f"The IAM user {name} of {place}", False) if kind.endswith("user") else None


def _principals(statement: Any) -> list[tuple[str, str]]:
    """NotPrincipal lets in everyone that it does not name."""
    named = statement.get("Principal", "*")
    if not isinstance(named, dict):
        return [("AWS", "*")]
    return [
        (kind, str(name))
        for kind, names in named.items()
        for name in (names if isinstance(names, list) else [names])
    ]


def removing(trusts: list[Trust]) -> list[str]:
    """They leave each role, its policies and its trust in services, so the step can be undone."""
    return script((each.store, _ending(each)) for each in trusts)


def _ending(trust: Trust) -> list[str]:
    name = trust.role.name
    document = json.dumps({"Version": "2012-10-17", "Statement": _kept(trust) or [_NOBODY]})
    update = aws("iam update-assume-role-policy", {"role-name": name, "policy-document": document})
    if update.startswith(BY_HAND):
        return [f"{BY_HAND} stop {inert(name)} from trusting {inert(some(trust.audience, 20))}"]
    return [
        f"# Keep what the next line prints. The one after it replaces the trust of {inert(name)}",
        aws("iam get-role", {"role-name": name, "query": "Role.AssumeRolePolicyDocument"}),
        update,
    ]


def _kept(trust: Trust) -> list[dict[str, Any]]:
    going, kept = {(each.statement, each.principal) for each in trust.ways}, []
    for statement in trust.policy.document.statements:
        if not statement.allows:
            kept.append(dict(statement.source))
            continue
        staying: dict[str, list[str]] = {}
        for kind, name in _principals(statement.source):
            # IAM refuses the bare ID that it shows for a deleted user or role.
            is_deleted = kind == "AWS" and name.startswith(("AIDA", "AROA"))
            if (statement.index, name) not in going and not is_deleted:
                staying.setdefault(kind, []).append(name)
        if staying:
            kept.append({**statement.source, "Principal": staying})
    return kept
