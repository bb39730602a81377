"""An event as a message for a Slack incoming webhook."""

import html
from collections.abc import Callable
from typing import Any

from django.utils.text import Truncator

from common.text import printable

# Slack refuses a block of over 3,000 characters, and escaping can make five of one.
_LONGEST_LINE = 280
_FACTS = {
    "actor": "By",
    "email": "Person",
    "account_id": "Account",
    "level": "Level",
    "reason": "Reason",
    "severity": "Severity",
}


def message(event: dict[str, Any], named: Callable[[str], str] = str) -> dict[str, Any]:
    """Users' text is escaped, and only ever goes where Slack applies no markup."""
    data = event["data"]
    what = event["type"].replace(".", " ").replace("_", " ").capitalize()
    subject = data.get("title") or data.get("target")
    headline = _escaped(named(f"{what}: {subject}") if subject else what)
    known = {**data.get("details", {}), **data}
    if account_id := known.get("account_id"):
        known["account_id"] = named(str(account_id))
    facts = [
        _plain(_escaped(f"{label}: {known[key]}"))
        for key, label in _FACTS.items()
        if known.get(key) and (key, known[key]) != ("severity", "info")
    ]
    blocks: list[dict[str, Any]] = [{"type": "section", "text": _plain(headline)}]
    if facts:
        blocks.append({"type": "context", "elements": facts})
    if url := html.escape(data.get("url", ""), quote=False):
        link = f"<{url}|Open in Accountsite>"
        blocks.append({"type": "section", "text": {"type": "mrkdwn", "text": link}})
    fallback = f"{headline} {url}".strip()
    return {"text": fallback, "mrkdwn": False, "unfurl_links": False, "blocks": blocks}


def _plain(text: str) -> dict[str, Any]:
    return {"type": "plain_text", "text": text, "emoji": False}


def _escaped(text: str) -> str:
    line = printable(" ".join(text.split()))
    return html.escape(Truncator(line).chars(_LONGEST_LINE), quote=False)
