import fcntl
import os
import pickle
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.core.cache.backends.filebased import FileBasedCache


class SharedFileCache(FileBasedCache):
    """A cache that one machine's processes can rely on for locks and rate limits.

    It is kept apart from the database, whose write lock a large upload holds on SQLite.
    """

    _dir: str

    @contextmanager
    def _alone(self) -> Iterator[None]:
        os.makedirs(self._dir, 0o700, exist_ok=True)
        with Path(self._dir, "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def add(self, *args: Any, **kwargs: Any) -> bool:
        with self._alone():
            return super().add(*args, **kwargs)

    def incr(self, key: Any, delta: int = 1, version: int | None = None) -> int:
        """Unlike Django's, it loses no count, and keeps the expiry."""
        with self._alone():
            if (value := self.get(key, version=version)) is None:
                raise ValueError(f"Key {key!r} not found")
            with open(self._key_to_file(key, version), "rb") as entry:  # type: ignore[attr-defined]
                expiry = pickle.load(entry)
            self.set(key, value + delta, expiry and expiry - time.time(), version)
            return value + delta

    def _cull(self) -> None:
        """Never evict: Django's random eviction would reset rate limits."""

    def remove_expired(self) -> None:
        for path in Path(self._dir).glob(f"*{self.cache_suffix}"):
            try:
                with path.open("rb") as entry:
                    self._is_expired(entry)  # type: ignore[attr-defined]
            except FileNotFoundError:
                continue
