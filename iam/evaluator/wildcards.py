"""Matches `*` and `?` in time proportional to the pattern's length times the text's."""

import re
from collections.abc import Callable
from functools import lru_cache

Matcher = Callable[[str], object]

# Stand for a * or ? that is no wildcard. Stored text never holds a lone surrogate.
_LITERAL = str.maketrans("*?", "\ud800\ud801")
_PLAIN = str.maketrans("\ud800\ud801", "*?")


def literal(text: str) -> str:
    return text.translate(_LITERAL)


def plain(pattern: str) -> str:
    return pattern if pattern.isascii() else pattern.translate(_PLAIN)


def has_wildcard(pattern: str) -> bool:
    return "*" in pattern or "?" in pattern


@lru_cache(50_000)
def matcher(pattern: str) -> Matcher:
    if not has_wildcard(pattern):
        return plain(pattern).__eq__
    if not has_wildcard(start := pattern.rstrip("*")):
        prefix = plain(start)
        return lambda text: text.startswith(prefix)
    first, *rest = (
        ".".join(re.escape(plain(part)) for part in piece.split("?"))
        for piece in pattern.split("*")
    )
    # The earliest place for a middle piece is always as good as any, so it is never tried again.
    middle = "".join(f"(?>.*?{piece})" for piece in rest[:-1] if piece)
    return re.compile(first + (f"{middle}.*{rest[-1]}" if rest else ""), re.DOTALL).fullmatch


def segments(pattern: str) -> list[str]:
    """The six parts of an ARN pattern. AWS completes a short one with wildcards."""
    parts = pattern.split(":", 5)
    return parts + ["*"] * (6 - len(parts))


@lru_cache(50_000)
def arn_matcher(pattern: str) -> Matcher:
    """Each of an ARN's six segments is matched by itself."""
    if pattern == "*" or (pattern.count(":") >= 5 and not has_wildcard(pattern.rstrip("*"))):
        return matcher(pattern)
    checks = [(at, matcher(part)) for at, part in enumerate(segments(pattern)) if part != "*"]

    def matches(arn: str) -> bool:
        parts = arn.split(":", 5)
        return len(parts) == 6 and all(check(parts[at]) for at, check in checks)

    return matches
