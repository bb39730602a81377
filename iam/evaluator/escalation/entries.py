"""The ways in which one principal can come to act as another."""

from collections.abc import Collection, Hashable, Iterable, Iterator
from functools import cached_property
from itertools import chain, product

from iam.evaluator.context import loosened
from iam.evaluator.decisions import Request, Subject, decide
from iam.evaluator.escalation import techniques as ways
from iam.evaluator.escalation.judge import SERVICE_KEY, Judge, Target, surest
from iam.evaluator.escalation.steps import TRUSTS_ANYONE, Check, Step, name_of, step
from iam.evaluator.escalation.targets import Workload
from iam.evaluator.escalation.techniques import Technique
from iam.evaluator.policies import Policy
from iam.evaluator.principals import Kind, Principal
from iam.evaluator.reach import ASSUME, assume_request, is_unread

_TAG_KEYS = ("ssm:resourceTag/", "ec2:ResourceTag/")


def surest_step(steps: Iterable[Step | None]) -> Step | None:
    return max(filter(None, steps), key=lambda each: each.verdict, default=None)


def assuming(judge: Judge, actor: Subject, role: Subject, trust: Policy) -> Step | None:
    """`judge` is that of the actor's account."""
    check = judge.ask_with_policy(actor, ways.ASSUME_ROLE, assume_request(role, trust))
    return assumed(actor, role, check) if check else None


def assumed(actor: Subject, role: Subject, check: Check) -> Step:
    arn = role.principal.arn
    taken = step(ways.ASSUME, actor, arn, [check], role)
    return taken._replace(text=f"It can assume {arn}.")


def way_into(judge: Judge, actor: Subject, other: Subject, trust: Policy | None) -> Step | None:
    """By assuming it or, failing that, in any other way. A user has no `trust`."""
    entry = assuming(judge, actor, other, trust) if trust else None
    return entry or Entrance(judge, other, trust).for_actor(actor)


def _target(workload: Workload) -> Target:
    tags = (workload.tags or {}).items()
    context = tuple((key + name, value) for name, value in tags for key in _TAG_KEYS)
    return Target(workload.arn, workload.tags, context)


def within_reach(judge: Judge, actor: Subject) -> list[Subject]:
    """The users and roles that an `Entrance` might let it into, going by its resource patterns."""
    powers, found = judge.powers(actor), []
    for kind, family in ways.ENTERING.items():
        if not (actions := sorted(powers & family.leading)):
            continue
        others = [each for each in judge.account.subjects if each.principal.kind == kind]
        if "*" not in (patterns := _allowed_on(actor, actions)):
            named = set(judge.targets.workloads).union(*map(judge.arns_matching, patterns))
            others = [each for each in others if each.principal.arn in named]
        found += others
    return found


def _allowed_on(actor: Subject, actions: list[str]) -> set[str]:
    patterns: set[str] = set()
    for policy, action in product(actor.identity, map(str.lower, actions)):
        if is_unread(policy, action):
            return {"*"}
        for each in policy.document.about(action):
            if each.allows:
                patterns.update(["*"] if each.not_resource else map(loosened, each.resources))
    return patterns


class Entrance:
    """Every way into one user or role from its own account, other than by assuming it as it is."""

    def __init__(self, judge: Judge, other: Subject, trust: Policy | None) -> None:
        self.judge, self.other, self.trust = judge, other, trust
        self.arn, self.target = other.principal.arn, judge.target(other)

    def circumstances(self) -> Hashable:
        """All that `for_actor` reads of the user or role, other than its ARN and tags."""
        targets, name = self.judge.targets, self.other.principal.name
        if self.trust is None:
            credentials = name in targets.with_two_keys, name in targets.with_mfa
            return self.target.context, credentials, targets.has_password.get(name)
        if self.arn in targets.workloads:
            return self.arn
        services = tuple((each, check.decision.verdict) for each, check in self._trusted.items())
        return self.target.context, services, self.arn in targets.roles_in_profiles

    def for_actor(self, actor: Subject) -> Step | None:
        if self.trust is None:
            return surest_step(self._credentials(actor))
        return surest_step([*self._rewriting(actor), *self._passing(actor), *self._running(actor)])

    def _credentials(self, actor: Subject) -> Iterator[Step]:
        targets, name = self.judge.targets, self.other.principal.name
        has_password = targets.has_password.get(name)
        signing_in = [ways.REMOVE_MFA] if name in targets.with_mfa else []
        first = {
            ways.MAKE_KEY: [ways.DELETE_KEY] if name in targets.with_two_keys else [],
            ways.MAKE_PASSWORD: [ways.DELETE_PASSWORD, *signing_in] if has_password else signing_in,
        }
        if has_password is not False and self.arn in self.judge.account.by_arn:
            first[ways.RESET_PASSWORD] = signing_in
        for technique, actions in first.items():
            if checks := self._all(actor, [*technique.needs, *actions], self.target):
                yield step(technique, actor, self.arn, checks, self.other)

    def _all(self, actor: Subject, actions: list[str], target: Target) -> list[Check]:
        checks = [self.judge.ask(actor, each, target) for each in actions]
        return list(filter(None, checks)) if all(checks) else []

    def _rewriting(self, actor: Subject) -> Iterator[Step]:
        checks = self.judge.meets(actor, ways.REWRITE_TRUST, self.target)
        if checks and (then := assuming(self.judge, actor, self.other, TRUSTS_ANYONE)):
            yield step(ways.REWRITE_TRUST, actor, self.arn, [*checks, *then.checks], self.other)

    def _passing(self, actor: Subject) -> Iterator[Step]:
        judge = self.judge
        for technique, trusted in self._takers if ways.PASS_ROLE in judge.powers(actor) else ():
            target = self.target.given(SERVICE_KEY, f"{technique.service}.amazonaws.com")
            passed = judge.ask(actor, ways.PASS_ROLE, target)
            if not (passed and (found := next(self._places(actor, technique), None))):
                continue
            profile = self._profile(actor) if technique.service == "ec2" else []
            if profile is not None:
                place, checks = found
                checks = [passed, *checks, *profile, trusted]
                yield step(technique, actor, self.arn, checks, self.other, place=place)

    def _places(self, actor: Subject, technique: Technique) -> Iterator[tuple[str, list[Check]]]:
        """Where it could have the role run its code. Something new has no name."""
        judge = self.judge
        if technique not in ways.REASSIGNING.values():
            if checks := judge.meets(actor, technique, Target(None)):
                yield "", checks
        elif judge.powers(actor).issuperset(technique.needs):
            for each in chain.from_iterable(judge.targets.workloads.values()):
                if ways.REASSIGNING[each.kind] is not technique:
                    continue
                checks = judge.meets(actor, technique, _target(each))
                if checks and (running := self._way_to_run(actor, each)):
                    yield name_of(each.arn), [*checks, *running[1]]

    @cached_property
    def _takers(self) -> list[tuple[Technique, Check]]:
        """The techniques whose service the role trusts."""
        passing = (*ways.PASSING, *ways.REASSIGNING.values())
        return [(e, self._trusted[e.service]) for e in passing if e.service in self._trusted]

    @cached_property
    def _trusted(self) -> dict[str, Check]:
        """The services that can assume the role, by the first part of their names."""
        statements = self.trust.document.about(ASSUME) if self.trust else []
        named = [each.principals for each in statements if each.allows]
        names = {name for each in named for name in each.services}
        if any(each.anyone for each in named):
            names.update(f"{each.service}.amazonaws.com" for each in ways.PASSING)
        found = {}
        for name in sorted(names):
            # Some are named with a region, or with China's domain.
            service = next(
                (e.service for e in ways.PASSING if name.startswith(f"{e.service}.")), ""
            )
            if service and (check := self._as_service(name)):
                found[service] = check
        return found

    def _as_service(self, name: str) -> Check | None:
        assert self.trust
        request = assume_request(self.other, self.trust)
        request.context["aws:sourceaccount"] = self.other.principal.account
        decision = decide(Subject(Principal(name, Kind.SERVICE, tags={})), request, True)
        is_allowed = decision.verdict and not decision.past_limit
        return Check(ways.ASSUME_ROLE, decision) if is_allowed else None

    def _profile(self, actor: Subject) -> list[Check] | None:
        """What it takes to have the role in an instance profile, or None if that cannot be done."""
        judge = self.judge
        if self.arn in judge.targets.roles_in_profiles:
            return []
        if ways.FILL_PROFILE not in judge.powers(actor):
            return None
        patterns = judge.resources(actor, ways.CREATE_PROFILE, ways.FILL_PROFILE)
        first = {
            a: [ways.CREATE_PROFILE] for a in judge.new_arns(actor, "instance-profile", patterns)
        }
        for arn, role in judge.targets.profiles.items():
            first[arn] = [ways.EMPTY_PROFILE] if role else []
        for arn, actions in first.items():
            if checks := self._all(actor, [ways.FILL_PROFILE, *actions], Target(arn)):
                return checks
        return None

    def _workloads(self) -> Iterator[Workload]:
        for each in self.judge.targets.workloads.get(self.arn, ()):
            if ("ec2" if each.kind == "instance" else "lambda") in self._trusted:
                yield each

    def _running(self, actor: Subject) -> Iterator[Step]:
        for each in self._workloads():
            if found := self._way_to_run(actor, each):
                technique, checks = found
                yield step(technique, actor, self.arn, checks, self.other, place=name_of(each.arn))
                return

    def _way_to_run(
        self, actor: Subject, workload: Workload
    ) -> tuple[Technique, list[Check]] | None:
        for technique in ways.RUNNING[workload.kind]:
            checks = self.judge.meets(actor, technique, _target(workload))
            if checks and technique is ways.RUN_COMMAND:
                document = self._shell_document(actor, workload)
                checks = [*checks, document] if document else []
            if checks:
                return technique, checks
        return None

    def by_functions_policies(self, judges: Collection[Judge]) -> Iterator[Step]:
        """Those, in any account, whom a function's own policy lets replace its code."""
        [action], role = ways.CHANGE_CODE.needs, self.other
        for each in self._workloads():
            statements = each.policy.document.about(action.lower()) if each.policy else []
            if not (named := [s.principals for s in statements if s.allows]):
                continue
            account, place = role.principal.account, name_of(each.arn)
            request = Request(action, each.arn, None, account, each.policy, None, role.rcps)
            for judge in judges:
                for actor in judge.account.subjects:
                    is_named = any(who.names(actor.principal) for who in named)
                    if is_named and (check := judge.ask_with_policy(actor, action, request)):
                        yield step(ways.CHANGE_CODE, actor, self.arn, [check], role, place=place)

    def _shell_document(self, actor: Subject, instance: Workload) -> Check | None:
        _, partition, _, region, *_ = instance.arn.split(":")
        arns = (f"arn:{partition}:ssm:{region}::document/{each}" for each in ways.SHELL_DOCUMENTS)
        return surest(self.judge.ask(actor, "ssm:SendCommand", Target(each)) for each in arns)
