"""Calls to IAM, where a list that is cut short must not pass for the whole."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from botocore import xform_name

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from iam.sync.details import Entry
from iam.sync.replies import lacking

# IAM throttles an account at a few calls a second, so more would only wait.
AT_ONCE = 4


class IamCalls:
    """Threads may share it."""

    def __init__(self, aws: Connection) -> None:
        self.aws = aws

    def call(self, operation: str, **query: Any) -> Entry:
        with self.aws.to("iam") as client:
            return getattr(client, xform_name(operation))(**query)

    def all(self, operation: str, key: str, **query: Any) -> list[Entry]:
        found, markers = [], set()
        while True:
            page = self.call(operation, **query)
            found += page.get(key, [])
            if not page.get("IsTruncated"):
                return found
            if not (marker := page.get("Marker")) or marker in markers:
                raise lacking(operation, "last page")
            markers.add(marker)
            query["Marker"] = marker

    def find(self, operation: str, key: str, **query: Any) -> Entry | None:
        """None if the entity does not exist, or has just been deleted."""
        try:
            return self.call(operation, **query)[key]
        except AwsProblem as problem:
            if problem.code != "NoSuchEntity":
                raise
            return None


def for_each(work: Callable[[Any], object], listed: Iterable[Any]) -> list[Any]:
    """Returns those that were deleted after they were listed."""

    def is_gone(item: Any) -> bool:
        try:
            work(item)
        except AwsProblem as problem:
            if problem.code != "NoSuchEntity":
                raise
            return True
        return False

    listed = list(listed)
    with ThreadPoolExecutor(AT_ONCE) as pool:
        return [item for item, gone in zip(listed, pool.map(is_gone, listed), strict=True) if gone]
