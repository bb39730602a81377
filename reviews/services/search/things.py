"""Finds groups, roles, IAM users, servers and policies by name or ID."""

from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from iam import models as iam
from memberships.models import Server
from reviews.services.search.matching import Hit, Query
from tenants.access.actor import Actor
from tenants.models import Role


class Searched(NamedTuple):
    model: Any
    label: str
    # Any part of these matches.
    fields: tuple[str, ...] = ("name",)
    # Only the whole of these does.
    ids: tuple[str, ...] = ("aws_id",)


SSO_GROUP = "Identity Center group"
GROUPS = [Searched(iam.SsoGroup, SSO_GROUP), Searched(iam.IamGroup, "IAM group")]
ROLES = [
    Searched(iam.PermissionSet, "Permission set"),
    Searched(Role, "Accountsite role", ids=()),
    Searched(iam.IamRole, "IAM role"),
]
USERS = [Searched(iam.IamUser, "IAM user"), Searched(iam.AccessKey, "Access key", fields=())]
SERVERS = [Searched(Server, "Server", ("name", "server_id"), ("private_ip", "public_ip"))]
POLICIES = [Searched(iam.ManagedPolicy, "Managed policy")]


def find(sources: list[Searched], actor: Actor, query: Query) -> list[Hit]:
    return [hit for source in sources for hit in _in(source, actor, query)]


def _in(source: Searched, actor: Actor, query: Query) -> list[Hit]:
    fields = source.fields
    # Not for every search: each ARN has "role" or "user" in it, and its account's ID.
    if issubclass(source.model, iam.Named) and {":", "/"} & set(query.text):
        fields += ("arn",)
    wanted = query.within(fields) if fields else Q()
    for field in source.ids:
        wanted |= Q(**{field: query.text})
    rows = with_account(actor.visible(source.model).filter(wanted))
    compared = (*source.fields, *source.ids)
    return [
        hit_of(row, source.label, query.equals(*(getattr(row, name) for name in compared)))
        for row in query.best(rows, compared, compared[0], "pk")
    ]


def with_account(rows: QuerySet[Any]) -> QuerySet[Any]:
    if rows.model is Role:
        return rows
    # Not joined: a store's JSON is large, and every match would carry it through the sorting.
    return rows.prefetch_related("account" if rows.model is Server else "store")


def hit_of(row: Any, label: str, is_exact: bool) -> Hit:
    home = row.account if isinstance(row, Server) else getattr(row, "store", None)
    if home is None:
        is_from_aws = isinstance(row, iam.ManagedPolicy)
        return Hit(str(row), is_exact, "AWS managed policy" if is_from_aws else label, row)
    if isinstance(home, iam.Store) and home.is_native:
        label += ", native store"
    return Hit(str(row), is_exact, label, row, account_id=home.account_id, client_id=home.client_id)
