"""Matches `*` and `?`, and says beforehand what that may cost.

It makes no regular expressions: they are slow to compile, and `re` keeps them whatever their size.
"""

from collections.abc import Callable, Sequence

from iam.evaluator.limits import Cost

Matcher = Callable[[str], object]

# Stand for a * or ? that is no wildcard. Stored text never holds a lone surrogate.
_STAR, _MARK = "\ud800", "\ud801"


def literal(text: str) -> str:
    return text.replace("*", _STAR).replace("?", _MARK)


def plain(pattern: str) -> str:
    return pattern if pattern.isascii() else pattern.replace(_STAR, "*").replace(_MARK, "?")


def has_wildcard(pattern: str) -> bool:
    return "*" in pattern or "?" in pattern


def cost(patterns: Sequence[str]) -> Cost:
    """The most that it can cost to try all these patterns, as plain text or as ARNs."""
    fixed, per_character = 0, len(patterns) // 16
    for pattern in patterns:
        stars = pattern.count("*")
        fixed += 600 + len(pattern) + 400 * (stars + pattern.count("?"))
        if stars > 1:
            searched = pattern[pattern.find("*") : pattern.rfind("*")]
            per_character += 400 if "?" in searched else 2 + min(len(searched), 2000) // 3
    return Cost(fixed, per_character)


def matcher(pattern: str) -> Matcher:
    if not has_wildcard(pattern):
        return plain(pattern).__eq__
    if not has_wildcard(start := pattern.rstrip("*")):
        prefix = plain(start)
        return lambda text: text.startswith(prefix)
    return lambda text: _matches(pattern, text)


def _matches(pattern: str, text: str) -> bool:
    if "*" not in pattern:
        return len(pattern) == len(text) and _is_at(pattern, text, 0)
    first, *middle, last = pattern.split("*")
    start, end = len(first), len(text) - len(last)
    if start > end or not (_is_at(first, text, 0) and _is_at(last, text, end)):
        return False
    places: dict[str, int] = {}
    # The earliest match of each piece between two * is always good enough, so there is no need to
    # backtrack.
    for piece in middle:
        if "?" in piece:
            places = places or _places(text)
            found = _find(piece, places, start, end)
        else:
            found = text.find(plain(piece), start, end)
        if found < 0:
            return False
        start = found + len(piece)
    return True


def _is_at(piece: str, text: str, at: int) -> bool:
    for part in piece.split("?"):
        if not text.startswith(plain(part), at):
            return False
        at += len(part) + 1
    return True


def _places(text: str) -> dict[str, int]:
    """For each character, a number with a bit set for each place where it is."""
    places: dict[str, int] = {}
    for at, character in enumerate(literal(text)):
        places[character] = places.get(character, 0) | 1 << at
    return places


def _find(piece: str, places: dict[str, int], start: int, end: int) -> int:
    """As `str.find`, for a piece with `?`. It tries every place at once, one bit for each."""
    if (count := end - start - len(piece) + 1) <= 0:
        return -1
    possible = ((1 << count) - 1) << start
    for offset, character in enumerate(piece):
        if character != "?":
            possible &= places.get(character, 0) >> offset
    return (possible & -possible).bit_length() - 1


def segments(pattern: str) -> list[str]:
    """The six parts of an ARN pattern. AWS completes a short one with wildcards."""
    parts = pattern.split(":", 5)
    return parts + ["*"] * (6 - len(parts))


def arn_matcher(pattern: str) -> Matcher:
    """Each of an ARN's six segments is matched by itself."""
    if pattern == "*" or (pattern.count(":") >= 5 and not has_wildcard(pattern.rstrip("*"))):
        return matcher(pattern)
    checks = [(at, matcher(part)) for at, part in enumerate(segments(pattern)) if part != "*"]

    def matches(arn: str) -> bool:
        parts = arn.split(":", 5)
        if len(parts) < 6:
            return False
        for at, check in checks:  # noqa: SIM110 (`all` takes twice as long)
            if not check(parts[at]):
                return False
        return True

    return matches
