"""Finds what a whole ARN names."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.utils.text import capfirst

from iam import models as iam
from iam.services.stores import NAMED
from memberships.models import Server
from reviews.services.search.matching import Hit
from reviews.services.search.things import hit_of, with_account
from tenants.access.actor import Actor

_MOST = 20


class Arn(NamedTuple):
    text: str
    service: str
    account_id: str
    resource: str


def parse(text: str) -> Arn | None:
    parts = text.split(":", 5)
    if len(parts) != 6 or parts[0] != "arn":
        return None
    return Arn(text, parts[2], parts[4], parts[5])


def find(actor: Actor, arn: Arn) -> list[Hit]:
    """What is really in AWS, or else what a native store has in its place."""
    for candidates in _candidates(actor, arn):
        if rows := list(with_account(candidates)[:_MOST]):
            real = [row for row in rows if not _is_native(row)]
            return [hit_of(row, capfirst(row._meta.verbose_name), True) for row in real or rows]
    return []


def _is_native(row: Any) -> bool:
    store = getattr(row, "store", None)
    return bool(store and store.is_native)


def _candidates(actor: Actor, arn: Arn) -> Iterator[QuerySet[Any]]:
    """The likeliest first."""
    kind, _, path = arn.resource.partition("/")
    name = path.rpartition("/")[2]
    if arn.service == "sts" and kind == "assumed-role":
        yield _identities(actor, arn, iam.IamRole, path.partition("/")[0])
    elif arn.service == "iam":
        if arn.account_id == "aws":
            yield actor.visible(iam.ManagedPolicy).filter(arn=arn.text, store=None)
        for model in NAMED:
            if model.arn_type == kind:
                yield actor.visible(model).filter(arn=arn.text)
                # Logs and kubeconfig files leave the path out.
                yield _identities(actor, arn, model, name)
    elif arn.service == "ec2" and kind == "instance":
        yield actor.visible(Server).filter(server_id=name, account__account_id=arn.account_id)
    elif arn.service == "sso":
        yield actor.visible(iam.PermissionSet).filter(aws_id=arn.text)
    elif arn.service == "identitystore":
        yield actor.visible(iam.SsoGroup).filter(aws_id=name)
        yield actor.visible(iam.SsoUser).filter(aws_id=name)
    else:
        yield actor.visible(iam.ResourcePolicy).filter(arn=arn.text)


def _identities(actor: Actor, arn: Arn, model: Any, name: str) -> QuerySet[Any]:
    return actor.visible(model).filter(store__account_id=arn.account_id, key=model.key_for(name))
