"""IDs in AWS's forms. The same steps give the same IDs, and no ID is given twice."""

import hashlib
import itertools
import uuid
from datetime import UTC, datetime

# When everything that has no date of its own was made.
LONG_AGO = datetime(2024, 1, 1, tzinfo=UTC)


class Ids:
    def __init__(self) -> None:
        self._count = itertools.count()

    def hex(self, length: int) -> str:
        return hashlib.sha256(str(next(self._count)).encode()).hexdigest()[:length]

    def uuid(self) -> str:
        return str(uuid.UUID(self.hex(32)))
