"""Who can give themselves any permission, and which levels let them."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from iam.evaluator.context import MAYBE, YES
from iam.evaluator.decisions import BatchEvaluator, Decision, Request, Subject
from iam.evaluator.explanations import explain
from iam.evaluator.policies import Policy
from iam.evaluator.principals import Kind, Principal
from iam.evaluator.reach import ASSUME, Account, Way
from iam.models import Store
from iam.services import account_cache
from iam.services.subjects import StoredAccount
from reviews.levels import is_federated, permission_set_of

# The parts of a mirror without which nobody in it is judged.
NEEDED = ("users", "groups", "roles")
# A made-up name, which only a policy with a wildcard would match.
ANY = "9e1c7d-any"
# Whoever can do one of these to any resource of the type can give themselves everything.
_GRANTING = {
    "iam:AttachUserPolicy": "user",
    "iam:PutUserPolicy": "user",
    "iam:AttachGroupPolicy": "group",
    "iam:PutGroupPolicy": "group",
    "iam:AttachRolePolicy": "role",
    "iam:PutRolePolicy": "role",
    "iam:UpdateAssumeRolePolicy": "role",
    "iam:CreatePolicyVersion": "policy",
}


class Administrators:
    """The administrators of one client's mirrors."""

    def __init__(self, accounts: dict[Store, StoredAccount]) -> None:
        self._accounts, self._batch = accounts, BatchEvaluator()
        direct: dict[Subject, Way] = {}
        unknown: dict[Subject, Way] = {}
        self._powers: dict[int, str] = {}
        for store, account in accounts.items():
            found = _granting(store, account, self._batch) if store.knows(*NEEDED) else ()
            for subject, action, decision in found:
                if decision.past_limit:
                    unknown[subject] = Way(MAYBE, decision)
                elif subject not in direct or decision.verdict > direct[subject].verdict:
                    direct[subject] = Way(decision.verdict, decision)
                    self._powers[id(decision)] = action
        self._graph = account_cache.role_graph_of(accounts)
        known = self._graph.through_roles(direct, self._batch)
        # How each is an administrator. A way that is not `is_known` was too costly to evaluate.
        self.ways = {**self._graph.through_roles(unknown, self._batch), **known}

    def evidence(self, way: Way) -> str:
        *hops, last = way.steps()
        through = "".join(f"It can assume {hop.role.principal.arn}. " for hop in hops if hop.role)
        power = f"It can grant any permission, by {self._powers[id(last.decision)]}."
        return f"{through}{power} {explain(last.decision)}"

    def levels_in(
        self, store: Store, earlier: Sequence[str], held: Collection[str] = ()
    ) -> set[str]:
        """The administrators' levels in the account, in lower case.

        A level that cannot be judged now is one if it was `earlier`. The roles that people are
        known to hold, `held`, are levels whatever they trust.
        """
        if not store.knows(*NEEDED):
            return set(earlier)
        account, found = self._accounts[store], set()
        for level, policies, is_administrator in self._judge_levels(store, account, held):
            is_unknown = is_administrator is None or not all(each.is_known for each in policies)
            if is_administrator or (is_unknown and level.lower() in earlier):
                found.add(level.lower())
        return found

    def _judge_levels(
        self, store: Store, account: StoredAccount, held: Collection[str]
    ) -> Iterator[tuple[str, Sequence[Policy], bool | None]]:
        for role, trust in account.trust.items():
            name, way = role.principal.name, self.ways.get(role)
            is_level = name.lower() in held or is_federated(trust)
            if level := permission_set_of(name) or (name if is_level else ""):
                is_sure = way and not any(step.decision.unknown_policies for step in way.steps())
                yield level, role.identity, None if way and not way.is_known else bool(is_sure)
        # A group is judged as a made-up member, and as each administrator in it: a role may trust
        # only some of its members.
        name = "9e1c7d-member"
        made_up = Principal(store.arn(f"user/{name}"), Kind.USER, store.account_id, name, name, {})
        member = Subject(made_up, scps=account.subjects[0].scps if account.subjects else ())
        users = [each for each in account.subjects if each in self._roles_of]
        for group, policies in account.group_policies.items():
            members = [each for each in users if set(policies) <= set(each.identity)]
            found = any(self._suffice(policies, store, each) for each in (member, *members))
            yield group, policies, found

    def by_own_policies(self, store: Store, user_id: object) -> bool:
        """Whether the policies attached to this IAM user itself make it an administrator."""
        account, user = self._accounts[store], self._users.get(user_id)
        return bool(user and self._suffice(account.own_policies.get(user, ()), store, user))

    @cached_property
    def _users(self) -> dict[object, Subject]:
        return {
            pk: each
            for account in self._accounts.values()
            for each, pk in account.rows.items()
            if each in self.ways and each.principal.kind is Kind.USER
        }

    @cached_property
    def _roles_of(self) -> dict[Subject, list[Request]]:
        """For each IAM user, the requests with which it assumes an administrator's role."""
        found = defaultdict(list)
        for account in self._accounts.values():
            for role, trust in account.trust.items():
                if role not in self.ways or not self.ways[role].is_known:
                    continue
                arn, tags = role.principal.arn, role.principal.tags
                request = Request(ASSUME, arn, None, account.id, trust, tags)
                for alike, _ in self._graph.assumers_of(role, self._batch):
                    for each in alike:
                        if each.principal.kind is Kind.USER:
                            found[each].append(request)
        return found

    def _suffice(self, policies: Sequence[Policy], store: Store, user: Subject) -> bool:
        """Whether these policies alone would make the user an administrator."""
        with_them, without = replace(user, identity=tuple(policies)), replace(user, identity=())
        alone = Account(store.account_id, [with_them], {})
        if any(not decision.past_limit for *_, decision in _granting(store, alone, self._batch)):
            return True
        for request in self._roles_of.get(user, ()) if alone.alike(ASSUME) else ():
            decision = self._batch.decide(with_them, request)
            is_allowed = decision.verdict and not (decision.unknown_policies or decision.past_limit)
            # A role that trusts the user by name owes nothing to these policies.
            if is_allowed and not self._batch.decide(without, request).verdict:
                return True
        return False


def _granting(
    store: Store, account: Account, batch: BatchEvaluator
) -> Iterator[tuple[Subject, str, Decision]]:
    """Those who can grant any permission, and those for whom that could not be evaluated."""
    for action, kind in _GRANTING.items():
        request = Request(action, store.arn(f"{kind}/{ANY}"))
        for group, decision in account.answers(request, account.alike(request.action), batch):
            # A condition on an iam: key, such as iam:PermissionsBoundary, usually limits what can
            # be granted, so it does not count as full power.
            is_delegated = any(key.lower().startswith("iam:") for key in decision.missing_context)
            if decision.verdict == YES or (
                decision.verdict and not is_delegated and not decision.unknown_policies
            ):
                for each in group:
                    if each.principal.is_service_linked:
                        continue
                    escape = _escaping_boundary(each, batch)
                    if escape.verdict:
                        yield each, action, escape if escape.past_limit else decision


def _escaping_boundary(subject: Subject, batch: BatchEvaluator) -> Decision:
    """A boundary caps what it can grant itself, unless it can take the boundary off."""
    if not subject.boundaries:
        return Decision(YES)
    action = f"iam:Delete{subject.principal.kind.title()}PermissionsBoundary"
    return batch.decide(subject, Request(action, subject.principal.arn))
