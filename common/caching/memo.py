"""Remembers a function's results within a number of bytes."""

import threading
from collections.abc import Callable, Hashable
from functools import update_wrapper
from operator import itemgetter
from typing import Generic, TypeVar

from cachetools import LRUCache

T = TypeVar("T")
# The cache's own records of one entry.
_ENTRY_BYTES = 400


class Memo(Generic[T]):
    def __init__(
        self, function: Callable[..., T], most_bytes: int, size: Callable[..., int]
    ) -> None:
        self._function, self._size, self._lock = function, size, threading.Lock()
        self.cache: LRUCache[Hashable, tuple[T, int]] = LRUCache(most_bytes, itemgetter(1))
        update_wrapper(self, function)

    def __call__(self, *args: Hashable, **named: Hashable) -> T:
        if named:
            return self._function(*args, **named)
        with self._lock:
            try:
                return self.cache[args][0]
            except KeyError:
                pass
        result = self._function(*args)
        size = _ENTRY_BYTES + self._size(result, *args)
        if size <= self.cache.maxsize:
            with self._lock:
                self.cache[args] = result, size
        return result

    def cache_clear(self) -> None:
        with self._lock:
            self.cache.clear()


def remembered(megabytes: int, size: Callable[..., int]) -> Callable[[Callable[..., T]], Memo[T]]:
    """In place of `lru_cache`, where the arguments are users' text and may be of any size.

    `size` is given the result and then the arguments, and returns the bytes that they hold.
    """
    return lambda function: Memo(function, megabytes << 20, size)
