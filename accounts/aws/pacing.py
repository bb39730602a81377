"""Keeps calls under the rates that AWS publishes, so that they are not throttled."""

import threading
import time
from typing import Any

# Calls a second, in one account and region. Other services publish no single rate: there,
# botocore slows down once it is throttled.
RATES: dict[str, float] = {
    "sso-admin": 20,
    "identitystore": 20,
    "cloudtrail": 2,
    # For each of its operations, and kept by the reader. A few allow less, and are retried.
    "organizations:*": 5,
}
# The account's other tools draw on the same quota.
_OUR_SHARE = 0.9


class Pace:
    """Spaces out the calls of any number of threads."""

    def __init__(self, per_second: float) -> None:
        self._gap = 1 / (per_second * _OUR_SHARE)
        self._next = 0.0
        self._lock = threading.Lock()

    def wait(self, **event: Any) -> None:
        with self._lock:
            now = time.monotonic()
            turn = max(self._next, now)
            self._next = turn + self._gap
        time.sleep(turn - now)
