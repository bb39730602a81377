"""Counts that every process shares, through the cache. They never get in a request's way."""

import logging
import threading
import time
from collections import Counter

from django.conf import settings
from django.core.cache import cache

log = logging.getLogger("accountsite.counters")


def add(name: str, amount: int = 1, seconds: int | None = None) -> int:
    """The new count, or 0 if the cache is unavailable."""
    try:
        return amount if cache.add(name, amount, seconds) else cache.incr(name, amount)
    except Exception as error:
        log.warning("A counter could not be written: %s", type(error).__name__)
        return 0


class RateLimit:
    """So many requests a minute from each address. A process reports them in batches."""

    def __init__(self) -> None:
        self.lock, self.minute = threading.Lock(), 0
        self.unreported: Counter[str] = Counter()
        self.spent: set[str] = set()

    def allows(self, address: str) -> bool:
        limit, minute = settings.RATE_LIMIT_PER_MINUTE, int(time.time() // 60)
        batch = max(1, limit // 200)
        with self.lock:
            if minute != self.minute:
                self.minute, self.unreported, self.spent = minute, Counter(), set()
            if address in self.spent:
                return False
            self.unreported[address] += 1
            if self.unreported[address] < batch:
                return True
            del self.unreported[address]
        if add(f"requests:{minute}:{address}", batch, 120) > limit:
            self.spent.add(address)
        return address not in self.spent
