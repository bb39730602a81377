"""Limits and reads what one simulation is given, in the admin, the API and AWS's protocol."""

from collections.abc import Sequence

from django.core.exceptions import ValidationError

from iam.evaluator import grammar, limits
from iam.evaluator.context import Given
from iam.evaluator.limits import Budget, TooCostly
from iam.evaluator.policies import Policy
from iam.evaluator.requests import Level

MOST_POLICIES = 1000
MOST_LEVELS = 100
MOST_CONTEXT_VALUES = 10_000
MOST_CONTEXT_CHARACTERS = 1_000_000
LONGEST_NAME = 2048
_USES = {
    "resource_policy": grammar.Use.RESOURCE,
    "resource_control_policies": grammar.Use.RESOURCE_CONTROL,
}


def check_given(context: Given, **by_field: Sequence[str]) -> None:
    """Check the total sizes before parsing any policy. The error names the field at fault."""
    _check_context(context)
    texts: list[str] = []
    for field, more in by_field.items():
        texts += more
        check_count(field, len(texts), MOST_POLICIES, "policies")
        try:
            limits.check_size(texts)
        except TooCostly as error:
            raise ValidationError({field: str(error)}) from None


def _check_context(context: Given) -> None:
    lists = [[each] if isinstance(each, str) else each for each in context.values()]
    check_count("context", sum(len(each) or 1 for each in lists), MOST_CONTEXT_VALUES, "values")
    length = sum(map(len, context)) + sum(len(value) for each in lists for value in each)
    check_count("context", length, MOST_CONTEXT_CHARACTERS, "characters")


def check_count(field: str, count: int, most: int, things: str) -> None:
    if count > most:
        raise ValidationError({field: f"This exceeds the limit of {most:,} {things}."})


def read(
    budget: Budget, field: str, texts: Sequence[str] | str | None, within: str = ""
) -> list[Policy]:
    named = (
        {field: texts}
        if isinstance(texts, str)
        else {f"{field}{within}[{n}]": text for n, text in enumerate(texts or ())}
    )
    for name, text in named.items():
        try:
            use = _USES.get(field, grammar.Use.IDENTITY)
            grammar.check(text, use, is_strict=False, budget=budget)
        except (grammar.Malformed, TooCostly) as error:
            raise ValidationError({field: f"{name}: {error}"}) from None
    return [Policy(name, text) for name, text in named.items()]


def read_levels(budget: Budget, field: str, levels: Sequence[Sequence[str]]) -> list[Level]:
    return [
        Level(f"level {n}", read(budget, field, level, f"[{n}]")) for n, level in enumerate(levels)
    ]
