"""Sets an identity's groups, members and policies as whole lists, one audited write for each."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from iam.errors import EntityAlreadyExists, NoSuchEntity
from iam.models import Attachment, GroupMember, IamGroup, IamUser, InlinePolicy, Item, Store
from tenants.access.actor import Actor
from tenants.services import records


def find(model: Any, store: Store, name: str, field: str = "") -> Any:
    """One of a store's named entities, in any case."""
    if not (row := model.objects.filter(store=store, key=model.key_for(name)).first()):
        kind = model.arn_type.replace("-", " ")
        raise NoSuchEntity(f"The {kind} with name {name[:256]} cannot be found.", field)
    row.store = store
    return row


def put_inline(actor: Actor, identity: Any, name: str, document: str) -> None:
    stored = InlinePolicy.objects.filter(identity=identity, key=name.lower())
    if not stored.exists():
        # If someone else has just made it, it is changed below.
        with suppress(EntityAlreadyExists):
            records.create(actor, InlinePolicy(identity=identity, name=name, document=document))
            return
    records.update(actor, stored.get(), document=document)


def replace(actor: Actor, identity: Any, wanted: dict[str, Any]) -> None:
    def match(stored: dict[Any, Item], keys: list[Any], make: Callable[[Any], Item]) -> None:
        for key in stored.keys() - set(keys):
            records.delete(actor, stored[key])
        for key in dict.fromkeys(keys):
            if key not in stored:
                records.create(actor, make(key))

    if (names := wanted.get("groups")) is not None:
        match(
            {each.group: each for each in GroupMember.objects.filter(user=identity)},
            [find(IamGroup, identity.store, name, "groups") for name in names],
            lambda group: GroupMember(user=identity, group=group),
        )
    if (names := wanted.get("users")) is not None:
        match(
            {each.user: each for each in GroupMember.objects.filter(group=identity)},
            [find(IamUser, identity.store, name, "users") for name in names],
            lambda user: GroupMember(user=user, group=identity),
        )
    if (arns := wanted.get("attached_policies")) is not None:
        match(
            {each.policy_arn: each for each in identity.attachments.all()},
            arns,
            lambda arn: Attachment(identity=identity, policy_arn=arn),
        )
    if (documents := wanted.get("inline_policies")) is not None:
        for each in identity.inline_policies.exclude(key__in=[name.lower() for name in documents]):
            records.delete(actor, each)
        for name, document in documents.items():
            put_inline(actor, identity, name, document)
