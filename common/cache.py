import fcntl
import os
from pathlib import Path
from typing import Any

from django.core.cache.backends.filebased import FileBasedCache


class SharedFileCache(FileBasedCache):
    """A cache that one machine's processes can rely on for locks and rate limits.

    It is kept apart from the database, whose write lock a large upload holds on SQLite.
    """

    _dir: str

    def add(self, *args: Any, **kwargs: Any) -> bool:
        os.makedirs(self._dir, 0o700, exist_ok=True)
        with Path(self._dir, "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return super().add(*args, **kwargs)

    def _cull(self) -> None:
        """Never evict: Django's random eviction would reset rate limits."""

    def remove_expired(self) -> None:
        for path in Path(self._dir).glob(f"*{self.cache_suffix}"):
            try:
                with path.open("rb") as entry:
                    self._is_expired(entry)  # type: ignore[attr-defined]
            except FileNotFoundError:
                continue
