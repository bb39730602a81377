"""Policies, parsed once so that they are quick to evaluate."""

import json
import re
from collections import defaultdict
from functools import lru_cache
from typing import Any

from iam.evaluator import wildcards
from iam.evaluator.conditions import Condition
from iam.evaluator.context import MAYBE, NO, YES, Context, Verdict, loosened, variables_in
from iam.evaluator.principals import PrincipalList

_MOST_REMEMBERED = 16
_NOBODY = PrincipalList({})


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


class Statement:
    def __init__(self, index: int, source: dict[str, Any], with_variables: bool) -> None:
        self.index, self.source = index, source
        self.allows = {"Allow": True, "Deny": False}[source["Effect"]]
        self.not_action = "Action" not in source
        self.actions = [
            each.lower() for each in listed(source.get("Action", source.get("NotAction")))
        ]
        self._exact = {each for each in self.actions if not wildcards.has_wildcard(each)}
        by_service = defaultdict(list)
        for pattern in set(self.actions) - self._exact:
            service = pattern.partition(":")[0]
            by_service["" if wildcards.has_wildcard(service) else service].append(pattern)
        self._patterns = dict(by_service)

        # A trust policy names no resource: it is about its own role.
        self.not_resource = "NotResource" in source
        self.resources = listed(source.get("Resource", source.get("NotResource", "*")))
        self._templates = [each for each in self.resources if with_variables and "${" in each]
        self._matchers = [
            wildcards.arn_matcher(each) for each in self.resources if each not in self._templates
        ]
        self._everything = "*" in self.resources

        self.not_principal = "NotPrincipal" in source
        named = source.get("Principal", source.get("NotPrincipal"))
        self.principals = PrincipalList(named) if named else _NOBODY
        self.conditions = [
            Condition(operator, key, listed(values), with_variables)
            for operator, keys in source.get("Condition", {}).items()
            for key, values in keys.items()
        ]

    @property
    def context_keys(self) -> list[str]:
        texts = [*self._templates, *(text for each in self.conditions for text in each.templates)]
        variables = [name for text in texts for name in variables_in(text)]
        return [each.key for each in self.conditions] + variables

    def covers(self, action: str) -> bool:
        is_listed = action in self._exact or any(
            wildcards.matcher(pattern)(action)
            for service in (action.partition(":")[0], "")
            for pattern in self._patterns.get(service, ())
        )
        return is_listed != self.not_action

    def reaches(self, resource: str | frozenset[str], context: Context) -> Verdict:
        """`resource` is an ARN, or stands for every ARN of these forms."""
        if self._everything:
            verdict = YES
        elif isinstance(resource, str):
            verdict = self._lists(resource, context)
        else:
            verdict = _share(tuple(self.resources), resource)
        return YES - verdict if self.not_resource else verdict

    def _lists(self, arn: str, context: Context) -> Verdict:
        for matches in self._matchers:
            if matches(arn):
                return YES
        verdict = NO
        for template in self._templates:
            if not wildcards.arn_matcher(loosened(template))(arn):
                continue
            pattern = context.fill(template)
            if isinstance(pattern, str) and wildcards.arn_matcher(pattern)(arn):
                return YES
            verdict = MAYBE if pattern == MAYBE else verdict
        return verdict


@lru_cache(50_000)
def _share(patterns: tuple[str, ...], forms: frozenset[str]) -> Verdict:
    """Whether the patterns match none, perhaps some, or surely all of the ARNs of these forms."""
    shares = [
        max((_share_of(each, form) for each in patterns), default=NO) for form in forms or "*"
    ]
    return YES if min(shares) == YES else min(max(shares), MAYBE)


def _share_of(pattern: str, form: str) -> Verdict:
    service, region, account, resource = wildcards.segments(loosened(pattern))[2:]
    its_service, its_region, its_account, its_resource = wildcards.segments(form)[2:]
    if not its_service.replace("-", "").isalnum():
        return MAYBE
    start, its_start = re.split("[*?]", resource)[0], re.split(r"[*$]", its_resource)[0]
    if (
        not wildcards.matcher(service)(its_service)
        or not (start.startswith(its_start) or its_start.startswith(start))
        or (its_region and its_account and not region and not account)
        or (its_resource == "${BucketName}" and "/" in resource)
    ):
        return NO
    is_everywhere = all(
        own == "*" or own == its == ""
        for own, its in [(region, its_region), (account, its_account)]
    )
    is_whole = "${" not in pattern and resource == f"{start}*" and its_start.startswith(start)
    return YES if is_everywhere and is_whole else MAYBE


class Document:
    """Lenient, for what AWS has already accepted. `grammar.check` is for what is written here."""

    def __init__(self, source: Any) -> None:
        try:
            with_variables = source.get("Version") == "2012-10-17"
            self.statements = [
                Statement(index, each, with_variables)
                for index, each in enumerate(listed(source["Statement"]))
            ]
        except (AttributeError, KeyError, TypeError) as error:
            raise ValueError("This is not a policy.") from error
        self._by_action: dict[str, list[Statement]] = {}

    def about(self, action: str) -> list[Statement]:
        if (found := self._by_action.get(action)) is None:
            if len(self._by_action) >= _MOST_REMEMBERED:
                self._by_action = {}
            found = self._by_action[action] = [s for s in self.statements if s.covers(action)]
        return found


@lru_cache(4096)
def parse(text: str) -> Document:
    """Raises ValueError."""
    return Document(json.loads(text))


class Policy:
    """A document under a name. One that cannot be read has no statements, and is not known."""

    __slots__ = ("document", "is_known", "name", "origin", "text")

    def __init__(self, name: str, text: str | None, origin: str = "none") -> None:
        """`origin` is aws-managed, user-managed, or the kind of identity that it is inline in."""
        self.name, self.text, self.origin = name, text, origin
        try:
            self.document, self.is_known = parse(text or ""), True
        except (ValueError, RecursionError):
            self.document, self.is_known = parse('{"Statement": []}'), False
