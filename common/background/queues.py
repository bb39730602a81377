from datetime import datetime
from typing import Any

from huey import PriorityRedisHuey
from redis.exceptions import RedisError


class SharedQueue(PriorityRedisHuey):
    """Every worker has a scheduler, but only the first in each minute queues the periodic tasks."""

    def read_periodic(self, timestamp: datetime | None) -> list[Any]:
        timestamp = timestamp or self._get_timestamp()
        claim = f"{self.name}.minute.{timestamp:%Y%m%d%H%M}"
        try:
            is_ours = self.storage.conn.set(claim, 1, nx=True, ex=3600)
        except RedisError:
            return []
        return super().read_periodic(timestamp) if is_ours else []
