"""JSON documents that are kept as text, shown and compared."""

import difflib
import json

from common.text import storable


def formatted(document: str) -> str:
    try:
        return storable(json.dumps(json.loads(document), indent=2, ensure_ascii=False))
    except (ValueError, RecursionError):
        return document


def document_diff(before: str, after: str) -> str:
    lines = difflib.unified_diff(lines_of(before), lines_of(after), lineterm="", n=4)
    return "\n".join("…" if line.startswith("@@") else line for line in list(lines)[3:])


def lines_of(document: str) -> list[str]:
    """Sorted and without commas, so that only what matters differs."""
    try:
        document = json.dumps(json.loads(document), indent=2, ensure_ascii=False, sort_keys=True)
    except (ValueError, RecursionError):
        return document.splitlines()
    return [line.removesuffix(",") for line in storable(document).splitlines()]
