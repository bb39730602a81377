"""The tags that are worth changing on a user or a role, and whether that is allowed."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from iam.evaluator import wildcards
from iam.evaluator.conditions import Condition, as_text
from iam.evaluator.context import NO, RESOURCE_TAG_KEYS, YES, Context, Given, variables_in
from iam.evaluator.decisions import Request, Subject
from iam.evaluator.escalation import techniques as ways
from iam.evaluator.escalation.judge import BOUNDARY_KEY, NEW, POLICY_KEY, Judge
from iam.evaluator.escalation.steps import Step, step
from iam.evaluator.limits import TooCostly
from iam.evaluator.policies import Policy, Statement, listed
from iam.evaluator.principals import TAG_KEY

# The starts of the condition keys that read the tags of who asks, and of what is acted on.
OF_PRINCIPAL = (TAG_KEY,)
OF_RESOURCE = RESOURCE_TAG_KEYS
_OF_REQUEST = ("aws:requesttag/",)


class TagTest(NamedTuple):
    """A condition on a tag."""

    statement: Statement
    condition: Condition

    @property
    def tag(self) -> str:
        return self.condition.key.partition("/")[2]

    def values(self, context: Context) -> Iterator[str]:
        """A tag value for each value that the condition lists."""
        for keys in self.statement.source["Condition"].values():
            for each in listed(keys.get(self.condition.key, [])):
                if isinstance(filled := context.fill(as_text(each)), str):
                    yield wildcards.plain(filled.replace("*", NEW).replace("?", "x"))

    def favours(self, value: str | None, context: Context) -> bool:
        """Whether, with this value or with no tag, an Allow could apply or a Deny could not."""
        given: Given = {self.condition.key.lower(): () if value is None else value}
        trial = Context(given, context.principal, context.resource_account, True)
        trial.resource_tags = context.resource_tags
        return self.condition.holds(trial) == (YES if self.statement.allows else NO)


class Retagged(NamedTuple):
    subject: Subject
    step: Step


def binding(subject: Subject) -> list[Policy]:
    """The policies that decide what it may do."""
    above = (each for level in (*subject.scps, *subject.rcps) for each in level.policies)
    return [*subject.identity, *subject.boundaries, *above]


def tests_in(policies: Iterable[Policy], starts: tuple[str, ...]) -> list[TagTest]:
    """Those in statements about an action that some technique needs."""
    found = _tests((s for each in policies for s in each.document.statements), starts)
    return [t for t in found if any(t.statement.covers(each.lower()) for each in ways.ACTIONS)]


def _tests(statements: Iterable[Statement], starts: tuple[str, ...]) -> list[TagTest]:
    return [
        TagTest(s, c) for s in statements for c in s.conditions if c.key.lower().startswith(starts)
    ]


def may_tag(judge: Judge, actor: Subject, kind: str) -> bool:
    return not judge.powers(actor).isdisjoint(ways.TAGGING.get(kind, ()))


class Tagger:
    """Changes one tag of the holder, which may be the actor itself."""

    def __init__(self, judge: Judge, actor: Subject, holder: Subject) -> None:
        self.judge, self.actor, self.holder = judge, actor, holder
        self.tags = _by_key(holder.principal.tags)

    def to_pass(self, tests: Iterable[TagTest], asker: Subject) -> Iterator[Retagged]:
        """For each test that stands in the asker's way, a change that clears it."""
        # A test of tags that are not known already counts as one that may pass.
        if self.holder.principal.tags is None:
            return
        for test in tests:
            context = self._context(asker)
            try:
                if test.favours(self.tags.get(test.tag.lower()), context):
                    continue
                values = [*test.values(context), *self._offered(test.tag), NEW, None]
                wanted = (each for each in dict.fromkeys(values) if test.favours(each, context))
                if found := next(filter(None, (self._set(test.tag, v) for v in wanted)), None):
                    yield found
            except TooCostly:
                self.judge.undecided.add(self.actor.principal.arn)

    def to_match(self, tests: Iterable[TagTest]) -> Iterator[Retagged]:
        """Where a resource's tag must equal the holder's own: each value that is in use."""
        for test in tests if self.holder.principal.tags is not None else ():
            names = [name for text in test.condition.templates for name in variables_in(text)]
            for tag in [e.partition("/")[2] for e in names if e.lower().startswith(TAG_KEY)]:
                for value in sorted(self._in_use(test.tag) - {self.tags.get(tag.lower(), "")}):
                    try:
                        yield from filter(None, [self._set(tag, value)])
                    except TooCostly:
                        self.judge.undecided.add(self.actor.principal.arn)

    def _in_use(self, tag: str) -> set[str]:
        judge = self.judge
        tagged = [each.principal.tags for each in judge.account.subjects]
        tagged += [each.tags for each in chain.from_iterable(judge.targets.workloads.values())]
        return {value for each in tagged if (value := _by_key(each).get(tag.lower()))}

    def _context(self, asker: Subject) -> Context:
        context = Context({}, asker.principal, self.judge.account.id, True)
        context.resource_tags = self.holder.principal.tags
        return context

    def _guards(self) -> list[TagTest]:
        """The conditions on the tags that the actor sends."""
        [[action]] = ways.TAG.choices(self.holder.principal.kind)
        return _tests(self.judge.statements(self.actor, action), _OF_REQUEST)

    def _offered(self, tag: str) -> list[str]:
        guards = [each for each in self._guards() if each.tag.lower() == tag.lower()]
        return [value for each in guards for value in each.values(self._context(self.actor))]

    def _set(self, tag: str, value: str | None) -> Retagged | None:
        if value is None:
            return self._send({tag: None})
        # A guard that demands one tag does not stop another from being sent with it.
        context, demanded = self._context(self.actor), dict[str, str | None]()
        for guard in self._guards():
            if guard.tag.lower() != tag.lower() and not guard.favours(None, context):
                values = (v for v in (*guard.values(context), NEW) if guard.favours(v, context))
                demanded[guard.tag] = next(values, NEW)
        if (alone := self._send({tag: value})) or not demanded:
            return alone
        return self._send({tag: value, **demanded})

    def _send(self, sent: Mapping[str, str | None]) -> Retagged | None:
        """One request, which sets these tags or removes the one with no value."""
        judge, who = self.judge, self.holder.principal
        added = {tag: value for tag, value in sent.items() if value is not None}
        technique = ways.TAG if added else ways.UNTAG
        [[action]] = technique.choices(who.kind)
        if action not in judge.powers(self.actor):
            return None
        read = [key for each in judge.statements(self.actor, action) for key in each.context_keys]
        absent = [key.lower() for key in read if key.lower().startswith(_OF_REQUEST)]
        context: Given = {
            **dict.fromkeys([BOUNDARY_KEY, POLICY_KEY, *absent], ()),
            **dict(judge.target(self.holder).context),
            **{f"aws:requesttag/{tag.lower()}": value for tag, value in added.items()},
            "aws:TagKeys": list(sent),
        }
        request = Request(action, who.arn, context, resource_tags=who.tags)
        if not (check := judge.ask_with_policy(self.actor, action, request)):
            return None
        replaced = {tag.lower() for tag in sent}
        kept = {
            tag: value for tag, value in (who.tags or {}).items() if tag.lower() not in replaced
        }
        changed = replace(self.holder, principal=replace(who, tags=kept | added))
        words = " and ".join(f"{tag} = {value}" for tag, value in added.items()) or ", ".join(sent)
        return Retagged(changed, step(technique, self.actor, who.arn, [check], None, tags=words))


def _by_key(tags: Mapping[str, str] | None) -> dict[str, str]:
    """The keys of a user's or a role's tags are not case-sensitive."""
    return {tag.lower(): value for tag, value in (tags or {}).items()}
