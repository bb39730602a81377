"""The limits on what one simulation is given, in the admin, the API and AWS's protocol."""

from collections.abc import Mapping, Sequence

from django.core.exceptions import ValidationError

from iam.evaluator import limits
from iam.evaluator.context import Given

MOST_POLICIES = 1000
MOST_LEVELS = 100
MOST_CONTEXT_VALUES = 10_000
MOST_CONTEXT_CHARACTERS = 1_000_000
LONGEST_NAME = 2048


def check_policies(by_field: Mapping[str, Sequence[str]]) -> None:
    """Check the policies' total size before parsing any. The error names the field at fault."""
    texts: list[str] = []
    for field, more in by_field.items():
        texts += more
        check_count(field, len(texts), MOST_POLICIES, "policies")
        try:
            limits.check_size(texts)
        except limits.TooCostly as error:
            raise ValidationError({field: str(error)}) from None


def check_context(context: Given) -> None:
    lists = [[each] if isinstance(each, str) else each for each in context.values()]
    check_count("context", sum(len(each) or 1 for each in lists), MOST_CONTEXT_VALUES, "values")
    length = sum(map(len, context)) + sum(len(value) for each in lists for value in each)
    check_count("context", length, MOST_CONTEXT_CHARACTERS, "characters")


def check_count(field: str, count: int, most: int, things: str) -> None:
    if count > most:
        raise ValidationError({field: f"This exceeds the limit of {most:,} {things}."})
