"""Tries each kind of outsider against each Allow of a policy, the widest first."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from iam.evaluator import catalogue
from iam.evaluator.audience import callers, issuers, search
from iam.evaluator.audience.callers import ACCOUNT_ID, Caller, Home, Target, Who, account_in
from iam.evaluator.audience.choices import Choices
from iam.evaluator.audience.search import Admission, Search
from iam.evaluator.limits import Budget, TooCostly
from iam.evaluator.policies import Policy, Statement
from iam.evaluator.principals import Kind

_TAKE_UNSIGNED_REQUESTS = ("s3", "sqs")


class Outsider(NamedTuple):
    who: Who
    # "*", a principal's or a provider's ARN, a service, or an account's or an organisation's ID.
    name: str
    # For ACCOUNT and ORGANIZATION: its ID.
    party: str
    statement: Statement
    # What it may do, in lower case.
    actions: tuple[str, ...]
    # The context keys for which it must arrange a particular value.
    needs: tuple[str, ...]
    # Whether one of those is a value that it must first learn, such as an external ID.
    needs_secret: bool

    @property
    def is_public(self) -> bool:
        return self.who in (Who.ANYONE, Who.TOKEN)

    @property
    def is_unknown_party(self) -> bool:
        return self.who in (Who.ACCOUNT, Who.ORGANIZATION)


def outsiders(
    policy: Policy, target: Target, home: Home, action: str = "", resource: str = ""
) -> list[Outsider]:
    """Those who may assume the role, or do anything to the resource. Raises TooCostly.

    `action` and `resource`, such as one object of a bucket, narrow the question. Services are
    listed only for one action.
    """
    if policy.excess:
        raise TooCostly(policy.excess)
    budget = Budget()
    return [
        each
        for allow in policy.document.statements
        if allow.allows and _may_reach_outside(allow, home, bool(action))
        for each in _Trial(policy, allow, target, home, budget, action.lower(), resource).run()
    ]


def _may_reach_outside(allow: Statement, home: Home, with_services: bool) -> bool:
    """A quick test that spares nearly every role the search."""
    named = allow.principals
    if named.anyone or allow.not_principal:
        return True
    if named.services and (allow.conditions or with_services):
        return True
    if any(issuers.host_of(each) in issuers.PUBLIC for each in named.providers):
        return True
    accounts = named.accounts.union(map(account_in, named.arns | named.providers))
    return any(_is_foreign(each, home) for each in accounts)


def _is_foreign(account: str, home: Home) -> bool:
    return account not in home.accounts and bool(ACCOUNT_ID.fullmatch(account))


def _rcp_denies(target: Target) -> list[Statement]:
    if ":role/aws-service-role/" in target.arn:
        return []
    policies = dict.fromkeys(each for level in target.rcps for each in level.policies)
    for each in policies:
        if each.excess:
            raise TooCostly(each.excess)
    return [s for each in policies for s in each.document.statements if not s.allows]


class _Trial:
    """Of one Allow."""

    def __init__(
        self,
        policy: Policy,
        allow: Statement,
        target: Target,
        home: Home,
        budget: Budget,
        action: str,
        resource: str,
    ) -> None:
        self.allow, self.target, self.home, self.budget = allow, target, home, budget
        self.action, self.resource = action, resource
        self.denies = [each for each in policy.document.statements if not each.allows]
        self.rcps = _rcp_denies(target)
        statements = [allow, *self.denies, *self.rcps]
        budget.spend(sum(each.steps for each in statements))
        self.asked, self.named = callers.values_of([allow]), callers.values_of(statements)
        self.service = target.arn.split(":")[2]
        if action:
            self.actions = [action] if allow.covers(action) else []
        else:
            self.actions = search.actions_of(allow, target, budget)
        self.organizations = sorted(
            callers.organizations_in(self.named) - home.organizations - {target.organization}
        )

    def run(self) -> Iterator[Outsider]:
        named = self.allow.principals
        if named.anyone or self.allow.not_principal:
            kinds = [Kind.ROLE]
            if self.service in _TAKE_UNSIGNED_REQUESTS:
                kinds.append(Kind.ANONYMOUS)
            if any(key in self.asked for key in callers.SOURCE_KEYS):
                kinds.append(Kind.SERVICE)
            yield from self._of_everyone(kinds)
        if self.allow.not_principal:
            return
        for name in sorted(named.accounts | named.arns):
            yield from self._of_named(Kind.ROLE, name)
        for name in sorted(named.providers):
            if issuers.host_of(name) in issuers.PUBLIC:
                yield from self._first(Who.TOKEN, name, "", [Caller(Kind.PROVIDER, name=name)])
            yield from self._of_named(Kind.PROVIDER, name)
        for name in sorted(named.services):
            yield from self._of_service(name)

    def _of_everyone(self, kinds: list[Kind]) -> Iterator[Outsider]:
        accounts = sorted(callers.strangers_for(self.named) - self.home.accounts)
        strangers = [Caller(kind, account) for account in accounts for kind in kinds]
        if public := self._first(Who.ANYONE, "*", "", strangers):
            yield from public
            return
        inside = [each._replace(is_on_named_network=True) for each in strangers]
        by_network = self._first(Who.NETWORK, "*", "", inside)
        yield from by_network
        # If the network alone lets anyone in, a party counts only if it needs no such network.
        signed = [kind for kind in kinds if kind is not Kind.ANONYMOUS]
        yield from self._of_parties([Caller(k, is_on_named_network=not by_network) for k in signed])

    def _of_service(self, name: str) -> Iterator[Outsider]:
        """A service that acts for anyone is listed as itself. Otherwise, those it acts for are."""
        caller = Caller(Kind.SERVICE, name=name, is_on_named_network=True)
        for_anyone = self._first(Who.SERVICE, name, "", [caller])
        if not for_anyone:
            yield from self._of_parties([caller])
        if self.action:
            own = caller._replace(
                account=self.target.account,
                organizations=(self.target.organization, *self.organizations),
            )
            yield from for_anyone or self._first(Who.SERVICE, name, "", [own])

    def _of_parties(self, models: list[Caller]) -> Iterator[Outsider]:
        """The organisations and accounts that conditions, or a Deny's exceptions, single out."""
        organizations = list(self.organizations)
        for each in self.organizations:
            members = [model._replace(organizations=(each,)) for model in models]
            if found := self._first(Who.ORGANIZATION, each, each, members):
                organizations.remove(each)
                # Where the owner's organisation is not known, it is taken to be this one.
                if self.target.organization:
                    yield from found
        spared = [each.principals for each in self.denies if each.not_principal]
        names = callers.accounts_in(self.named).union(*(p.accounts | p.arns for p in spared))
        for name in sorted(names):
            account = account_in(name) or name
            if _is_foreign(account, self.home):
                members = [
                    model._replace(
                        account=account,
                        name=model.name if name == account else name,
                        organizations=(*model.organizations, *organizations),
                    )
                    for model in models
                ]
                yield from self._first(Who.ACCOUNT, name, account, members)

    def _of_named(self, kind: Kind, name: str) -> list[Outsider]:
        account = account_in(name) or name
        if not _is_foreign(account, self.home):
            return []
        organizations = (callers.ANY_ORGANIZATION, "", *self.organizations)
        caller = Caller(kind, account, "" if name == account else name, organizations, True)
        return self._first(Who.ACCOUNT, name, account, [caller])

    def _first(self, who: Who, name: str, party: str, tried: Iterable[Caller]) -> list[Outsider]:
        """The outsider, if one of these callers gets in. One that needs no secret is preferred."""
        guarded: list[Outsider] = []
        for caller in tried:
            if admitted := self._admitted(caller):
                freely = {a: each for a, each in admitted.items() if not each.needs_secret}
                actions = freely or admitted
                needs = min(actions.values(), key=lambda each: len(each.needs)).needs
                found = [Outsider(who, name, party, self.allow, tuple(actions), needs, not freely)]
                if freely:
                    return found
                guarded = guarded or found
        return guarded

    def _admitted(self, caller: Caller) -> dict[str, Admission]:
        if self.allow.not_principal and self.allow.principals.names(caller.principal):
            return {}
        searches = [
            Search(
                Choices(caller, self.target, self.home.now, self.asked, self.named, is_from_vpc),
                self.budget,
            )
            for is_from_vpc in (False, True)
        ]
        # Most actions meet the same Deny statements, and so have the same answer.
        answers: dict[object, Admission | None] = {}
        admitted = {}
        for action in self._actions_of(caller):
            denies = self._denies_of(action)
            key = denies, self.service == "s3" and search.is_on_objects(action)
            if key not in answers:
                arns = search.resources_of(self.target, action, [self.allow, *denies])
                tries = (
                    each.admit(self.allow, denies, arn)
                    for arn in ([self.resource] if self.resource else arns)
                    for each in searches
                )
                answers[key] = next((each for each in tries if each is not None), None)
            if (admission := answers[key]) is not None:
                admitted[action] = admission
        return admitted

    def _actions_of(self, caller: Caller) -> list[str]:
        if self.service != "iam" or not self.actions:
            return self.actions
        if caller.kind is not Kind.PROVIDER:
            return [each for each in self.actions if each not in search.ASSUMING[1:]]
        # A provider with the wrong action is one edit from working, so it counts.
        own = search.WITH_SAML if ":saml-provider/" in caller.name else search.WITH_TOKEN
        return [own] if not self.action or self.action == own else []

    def _denies_of(self, action: str) -> tuple[Statement, ...]:
        denies = self.denies + self.rcps if catalogue.takes_rcps(action) else self.denies
        self.budget.spend(sum(sum(each.listed_actions.steps.values()) for each in denies))
        return tuple(each for each in denies if each.covers(action))
