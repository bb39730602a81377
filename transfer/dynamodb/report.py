from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Report:
    """What an import did with each item."""

    # For each kind of item: how many were created, were already there, or were invalid.
    counts: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    errors: list[dict[str, str]] = field(default_factory=list)
    notices: Counter[str] = field(default_factory=Counter)

    def note(self, text: str) -> None:
        self.notices[text] += 1

    def invalid(self, kind: str, item: dict[str, Any], message: str) -> None:
        key = " ".join(
            str(item[name])
            for name in ("PK", "SK", "pk", "sk", "userId", "serverId")
            if name in item
        )
        self.counts[kind]["invalid"] += 1
        self.errors.append(
            {"type": kind, "key": (key or str(item.get("id", "")))[:300], "message": message}
        )

    def as_dict(self) -> dict[str, Any]:
        totals = sum(self.counts.values(), Counter())
        return {
            **{name: totals[name] for name in ("created", "skipped", "invalid")},
            "types": self.counts,
            "errors": self.errors,
            "notices": [f"{text} ({count:,})" for text, count in self.notices.items()],
        }
