"""Lays the daily counts of findings out for the SVG in home/findings.html."""

from datetime import date, timedelta
from typing import Any

from reviews.kinds import SEVERITIES

WIDTH, HEIGHT = 900, 180
# So that the first day's bar is not as wide as the page.
_FEWEST_DAYS = 30


def chart(days: dict[date, list[int]]) -> dict[str, Any]:
    """One stacked bar for each day that was counted. The last of them is today."""
    first, last = min(days), max(days)
    span = max((last - first).days + 1, _FEWEST_DAYS)
    start = last - timedelta(span - 1)
    top, step = _round_up(max(map(sum, days.values()))), WIDTH / span
    bars: list[dict[str, Any]] = [
        {
            "day": day,
            "total": sum(counts),
            "counts": list(zip(SEVERITIES, counts, strict=True)),
            "x": f"{step * (day - start).days + step * 0.1:.1f}",
            "parts": _stack(counts, top),
        }
        for day, counts in sorted(days.items())
    ]
    return {
        "bars": bars,
        "bar_width": f"{step * 0.8:.1f}",
        "scale": [top, top // 2, 0],
        "dates": [start, start + timedelta(span // 2)],
        "change": bars[-1]["total"] - bars[0]["total"],
        "has_gaps": len(days) <= (last - first).days,
    }


def _stack(counts: list[int], top: int) -> list[tuple[str, str, str]]:
    """Each part's class, top and height. The worst is at the foot, where it is easy to compare."""
    parts, y = [], float(HEIGHT)
    for severity, count in zip(SEVERITIES, counts, strict=True):
        if count:
            height = HEIGHT * count / top
            y -= height
            parts.append((severity, f"{y:.1f}", f"{height:.1f}"))
    # A day with no findings must not look like a day that was not counted.
    return parts or [("none", str(HEIGHT - 3), "3")]


def _round_up(count: int) -> int:
    """To a round number whose half is round too."""
    unit = max(10 ** (len(str(count)) - 1), 2)
    return max(-(-count // unit) * unit, 2)
