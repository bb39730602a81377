"""How much the evaluator reads, and how much work it does.

Work is counted in steps before it is done. A step is about as much as comparing two characters.
A cache never lowers the count, so a question is refused always or never.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

# In one stored policy, or in all that are given with one question.
MOST_CHARACTERS = 1_000_000
MOST_VALUES = 40_000
# One pattern, with its variables replaced.
LONGEST_FILLED = 8_000_000
# One decision, or all those of one simulation.
MOST_STEPS = 400_000_000


class TooCostly(Exception):
    """Its text names the limit. Not a ValueError, because callers take that as "does not match"."""


def check_size(texts: Sequence[str]) -> None:
    if sum(map(len, texts)) > MOST_CHARACTERS:
        raise TooCostly(f"The policies exceed {MOST_CHARACTERS:,} characters.")
    if sum(map(values_in, texts)) > MOST_VALUES:
        raise TooCostly(f"The policies exceed {MOST_VALUES:,} values.")


def values_in(text: str) -> int:
    """An upper bound on the number of values in this JSON, found without parsing it."""
    return text.count(",") + 1


class Cost(NamedTuple):
    """The steps that it takes to compare one text with some patterns or values."""

    fixed: int
    per_character: int

    def on(self, text: str) -> int:
        length = len(text)
        # Searching a very long text is slower for each character too.
        return self.fixed + self.per_character * length * (1 + (length >> 12))


class Budget:
    __slots__ = ("left", "paid")

    def __init__(self, steps: int = MOST_STEPS, paid: dict[Hashable, Any] | None = None) -> None:
        self.left = steps
        # Results whose steps have already been counted, so using them again costs nothing.
        self.paid = {} if paid is None else paid

    def spend(self, steps: int) -> None:
        if steps > self.left:
            raise TooCostly(
                f"Evaluating this exceeds the limit of {MOST_STEPS:,} steps. "
                "Use fewer or shorter patterns, context values, actions or resources."
            )
        self.left -= steps
