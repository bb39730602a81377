"""Lays metrics out for the SVG in memberships/chart.html."""

from datetime import timedelta
from typing import Any

from django.template.defaultfilters import filesizeformat

WIDTH, HEIGHT = 600, 140


def charts(metrics: dict[str, Any]) -> list[dict[str, Any]]:
    network = {"In": metrics["network_in"], "Out": metrics["network_out"]}
    values = [point["value"] for points in network.values() for point in points]
    peak = max([*values, 1024])
    return [
        {"title": "CPU", "top": "100%", "lines": _lines(metrics, {"Used": metrics["cpu"]}, 100)},
        {
            "title": "Network",
            "top": f"{filesizeformat(peak)}/s",
            "lines": _lines(metrics, network, peak),
        },
    ]


def _lines(metrics: dict[str, Any], series: dict[str, Any], top: float) -> list[tuple[str, str]]:
    """Each series' label and SVG path. The line breaks where there is no data."""
    span, gap = metrics["end"] - metrics["start"], timedelta(seconds=1.5 * metrics["period"])
    lines = []
    for label, points in series.items():
        path, last = "", None
        for point in points:
            x = WIDTH * ((point["time"] - metrics["start"]) / span)
            y = HEIGHT * (1 - min(point["value"] / top, 1))
            path += f"{'L' if last and point['time'] - last <= gap else 'M'}{x:.1f} {y:.1f}h0"
            last = point["time"]
        if path:
            lines.append((label, path))
    return lines
