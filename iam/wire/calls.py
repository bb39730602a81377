"""One call to an operation, and the table of operations."""

import base64
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from django.db.models import QuerySet
from django.db.models.functions import Left

from iam.errors import InvalidInput, InvalidValue, NoSuchEntity
from iam.models import IamUser, Item, ManagedPolicy, Store
from iam.rules.base import find_policy
from iam.services import links
from iam.wire.callers import Caller
from tenants.services import records

T = TypeVar("T", bound=Item)
Row = TypeVar("Row", bound=Item | Store)
Result = dict[str, Any]
Handler = Callable[..., Result | None]

# Tells our markers from other text that happens to be base 64.
_MARKER_PREFIX = "after:"

# By service and name.
OPERATIONS: dict[tuple[str, str], Callable[["Call"], Result | None]] = {}


def operation(name: str, service: str = "iam") -> Callable[[Handler], Handler]:
    return lambda handler: OPERATIONS.setdefault((service, name), handler)


def operations(pattern: str, models: dict[str, Any]) -> Callable[[Handler], Handler]:
    """Register one handler for several operations: "Tag{}" gives TagUser, TagRole and so on.

    The handler is passed the model for the name that was filled in.
    """

    def register(handler: Handler) -> Handler:
        for name, model in models.items():
            OPERATIONS["iam", pattern.format(name)] = partial(handler, model=model)
        return handler

    return register


@dataclass
class Call:
    name: str
    caller: Caller
    given: dict[str, Any]
    # The context keys that come from the HTTP request.
    context: dict[str, Any]

    def __getitem__(self, parameter: str) -> Any:
        return self.given[parameter]

    @property
    def store(self) -> Store:
        return self.caller.store

    def fields(self, **names: str) -> dict[str, Any]:
        """Those of the parameters that were given, under our fields' names."""
        values = {field: self.given[name] for field, name in names.items() if name in self.given}
        return {**values, "tags": tags_of(values["tags"])} if "tags" in values else values

    def create(self, row: T, **values: Any) -> T:
        if row.parent == "store":
            row.store = self.store
        return records.create(self.caller.actor, row, **values)

    def update(self, row: Row, **values: Any) -> Row:
        return records.update(self.caller.actor, row, **values)

    def delete(self, row: Item) -> None:
        records.delete(self.caller.actor, row)

    def find(self, model: Any) -> Any:
        """The entity of this kind that the parameters name."""
        parameter = NAMED_BY[model.arn_type]
        if model is IamUser and parameter not in self.given:
            if not isinstance(self.caller.identity, IamUser):
                raise InvalidValue("Must specify userName when calling with non-User credentials")
            return self.caller.identity
        value = self.given[parameter]
        if model is ManagedPolicy:
            return find_policy(self.store, value)
        if parameter.endswith("Name"):
            return links.find(model, self.store, value)
        return one(
            model.objects.filter(store=self.store, arn=value), f"{model._meta.verbose_name} {value}"
        )

    def under_prefix(self, rows: QuerySet) -> QuerySet:
        if (prefix := self.given.get("PathPrefix", "/")) == "/":
            return rows
        # Not startswith, which ignores case on SQLite.
        return rows.alias(start=Left("path", len(prefix))).filter(start=prefix)

    @property
    def page_size(self) -> int:
        return self.given.get("MaxItems", 100)

    @property
    def after(self) -> str:
        """The key that the page before ended with, so that deleting while listing skips nothing."""
        if "Marker" not in self.given:
            return ""
        try:
            text = base64.b64decode(self["Marker"], b"-_", validate=True).decode()
        except ValueError:
            text = ""
        if not text.startswith(_MARKER_PREFIX) or "\x00" in text:
            raise InvalidValue("Invalid Marker.")
        return text.removeprefix(_MARKER_PREFIX)

    def page(self, name: str, rows: QuerySet, show: Callable[[Any], Any]) -> Result:
        """A page of rows that have a `key`."""
        found = list(rows.filter(key__gt=self.after).order_by("key")[: self.page_size + 1])
        shown, paging = self.cut(found, lambda row: row.key)
        return {name: [show(row) for row in shown], **paging}

    def page_of(
        self, name: str, items: Iterable[Any], key: Callable[[Any], str], show: Callable[[Any], Any]
    ) -> Result:
        """A page of a short list."""
        after = self.after
        shown, paging = self.cut(
            sorted((each for each in items if key(each) > after), key=key), key
        )
        return {name: [show(each) for each in shown], **paging}

    def cut(self, found: list[Any], key: Callable[[Any], str]) -> tuple[list[Any], Result]:
        shown = found[: self.page_size]
        if len(found) == len(shown):
            return shown, {"IsTruncated": False}
        marker = base64.urlsafe_b64encode((_MARKER_PREFIX + key(shown[-1])).encode()).decode()
        return shown, {"IsTruncated": True, "Marker": marker}


# The parameter that names each type of resource.
NAMED_BY = {
    "instance-profile": "InstanceProfileName",
    "role": "RoleName",
    "group": "GroupName",
    "user": "UserName",
    "policy": "PolicyArn",
    "mfa": "SerialNumber",
    "server-certificate": "ServerCertificateName",
    "saml-provider": "SAMLProviderArn",
    "oidc-provider": "OpenIDConnectProviderArn",
}


def one(rows: QuerySet[T], what: str) -> T:
    if (row := rows.first()) is None:
        raise NoSuchEntity(f"The {what[:300]} cannot be found.")
    return row


def tags_of(pairs: list[dict[str, str]]) -> dict[str, str]:
    tags = {each["Key"]: each["Value"] for each in pairs}
    if len(tags) < len(pairs):
        raise InvalidInput("Duplicate tag keys found.")
    return tags
