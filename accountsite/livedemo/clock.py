"""Sets Django's clock back, so that the services record the demo's past as they would have."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta, tzinfo
from typing import Any
from unittest.mock import patch


@contextmanager
def days_ago(days: float) -> Iterator[None]:
    """It holds for the whole process, so it is only for use before anything is served."""

    class Earlier(datetime):
        @classmethod
        def now(cls, tz: tzinfo | None = None) -> Any:
            return datetime.now(tz) - timedelta(days)

    # Not `timezone.now` itself: fields hold on to that as their default.
    with patch("django.utils.timezone.datetime", Earlier):
        yield
