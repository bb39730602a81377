"""Calls to Organizations and Identity Center, where an incomplete reply must not pass for empty."""

from typing import Any

from botocore import xform_name

from accounts.aws import pacing
from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem


class Incomplete(AwsProblem):
    """AWS answered, but without what was asked for."""


class Service:
    """One service in one region. Threads may share it."""

    def __init__(self, aws: Connection, name: str, region: str = "", **always: Any) -> None:
        self.aws, self.name, self.region, self.always = aws, name, region, always
        self._paces: dict[str, pacing.Pace] = {}

    def _call(self, operation: str, **query: Any) -> dict[str, Any]:
        if rate := pacing.RATES.get(f"{self.name}:*"):
            self._paces.setdefault(operation, pacing.Pace(rate)).wait()
        with self.aws.to(self.name, self.region) as client:
            return getattr(client, xform_name(operation))(**self.always, **query)

    def one(self, operation: str, key: str, **query: Any) -> Any:
        reply = self._call(operation, **query)
        if not reply.get(key):
            raise lacking(operation, key)
        return reply[key]

    def all(self, operation: str, key: str, **query: Any) -> list[Any]:
        """Every page. One that names the next may be empty."""
        query["MaxResults"] = 20 if self.name == "organizations" else 100
        found, tokens = [], set()
        while True:
            page = self._call(operation, **query)
            found += page.get(key, [])
            if not (token := page.get("NextToken")):
                if key not in page:
                    raise lacking(operation, key)
                return found
            if token in tokens:
                raise AwsProblem(f"AWS's reply to {operation} repeats a page.")
            tokens.add(token)
            query["NextToken"] = token


def lacking(operation: str, what: str) -> Incomplete:
    return Incomplete(f"AWS's reply to {operation} has no {what}.")
