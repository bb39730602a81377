"""A request's context keys, and the policy variables that read them."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Final, Literal

from iam.evaluator import wildcards
from iam.evaluator.limits import LONGEST_FILLED, Budget, TooCostly
from iam.evaluator.principals import OWN_KEYS, TAG_KEY, Principal

# A truth value. `min` is "and", `max` is "or", and `YES - value` is "not".
Verdict = int
NO: Final = 0
MAYBE: Final = 1
YES: Final = 2

Given = Mapping[str, str | Sequence[str]]
_VARIABLE = re.compile(r"\$\{\s*+([^{},]*+)(?:,\s*+'([^']*+)'\s*+)?\}")
RESOURCE_TAG_KEYS = ("aws:resourcetag/", "iam:resourcetag/")
_SHARED_IN_AN_ACCOUNT = {"aws:principalaccount", "aws:principalisawsservice"}


class Context:
    """With `is_open`, a key that nobody gave may have any value. Otherwise it is absent."""

    __slots__ = (
        "budget",
        "given",
        "is_open",
        "is_personal",
        "missing",
        "principal",
        "reads_clock",
        "resource_account",
        "resource_tags",
    )

    def __init__(
        self,
        given: Given,
        principal: Principal,
        resource_account: str,
        is_open: bool,
        budget: Budget | None = None,
    ) -> None:
        self.budget = budget or Budget()
        self.resource_account = resource_account
        # None when they are not known.
        self.resource_tags: Mapping[str, str] | None = None
        self.given, self.principal, self.is_open = given, principal, is_open
        self.reads_clock = is_open
        self.missing: list[str] = []
        # Whether anything was read that differs between the principals of one account.
        self.is_personal = False

    def get(self, name: str) -> str | Sequence[str] | Literal[1] | None:
        """The key's value, None if it is absent, or MAYBE if that is not known."""
        key = name.lower()
        if (value := self.given.get(key)) is not None:
            return value
        if key in ("aws:resourceaccount", "s3:resourceaccount") and self.resource_account:
            return self.resource_account
        if self.resource_tags is not None and key.startswith(RESOURCE_TAG_KEYS):
            self.budget.spend(sum(200 + len(each) for each in self.resource_tags))
            tag = key.partition("/")[2]
            return next((v for k, v in self.resource_tags.items() if k.lower() == tag), None)
        if key == "aws:principalorgid" and self.principal.organization:
            return self.principal.organization
        is_tag = key.startswith(TAG_KEY)
        if is_tag or key in OWN_KEYS or key == "aws:userid":
            self.is_personal = self.is_personal or key not in _SHARED_IN_AN_ACCOUNT
            value = self.principal.keys.get(key)
            if value is not None or key in OWN_KEYS or (is_tag and self.principal.tags is not None):
                return value
        self.missing.append(name)
        return MAYBE if self.is_open else None

    def fill(self, text: str) -> str | Literal[1] | None:
        """The text with its variables replaced. None if one has no value, or MAYBE."""
        self.budget.spend(20 * len(text) + 1500 * text.count("${"))
        pieces = _VARIABLE.split(text)
        values, is_known = [], True
        for name, default in zip(pieces[1::3], pieces[2::3], strict=True):
            name = name.strip()
            value = name if name in ("*", "?", "$") else self.get(name)
            if isinstance(value, int):
                is_known, value = False, ""
            elif value is not None and not isinstance(value, str):
                # A key with several values cannot be a variable.
                value = value[0] if len(value) == 1 else None
            if value is None and (value := default) is None:
                return None
            values.append(value)
        if not is_known:
            return MAYBE
        if (length := sum(map(len, pieces[::3])) + sum(map(len, values))) > LONGEST_FILLED:
            raise TooCostly(
                f"With its variables replaced, a value exceeds {LONGEST_FILLED:,} characters."
            )
        self.budget.spend(20 * length)
        rest = zip(map(wildcards.literal, values), pieces[3::3], strict=True)
        return pieces[0] + "".join(chain.from_iterable(rest))


def variables_in(text: str) -> list[str]:
    names = (found[1].strip() for found in _VARIABLE.finditer(text))
    return [name for name in names if name not in ("*", "?", "$")]


def loosened(text: str) -> str:
    """A pattern that matches whatever this one could, with any values for its variables."""
    return _VARIABLE.sub("*", text)
