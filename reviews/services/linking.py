"""Links many IAM users to their owners at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet

from iam.models import IamUser, Store
from reviews.models import UserLink
from tenants.access.actor import Actor
from tenants.services import records

# Django reads at most 1,000 fields from a form.
MOST_AT_ONCE = 900


class Proposal(NamedTuple):
    """A link that is not stored yet."""

    user: UUID
    user_name: str
    account_id: str
    # Empty for a service account.
    email: str
    reason: str
    # Whether it rests only on a tag, or on a part of a name.
    is_weak: bool = False
    client_id: UUID | None = None

    @property
    def is_service_account(self) -> bool:
        return not self.email


def mirrored_users(actor: Actor, clients: Any) -> QuerySet[Any]:
    return actor.visible(IamUser).filter(store__client__in=clients, store__mode=Store.Mode.MIRROR)


def check_count(count: int) -> None:
    if count > MOST_AT_ONCE:
        raise ValidationError(f"Link at most {MOST_AT_ONCE:,} users at a time.")


@transaction.atomic
def link_all(actor: Actor, links: Sequence[dict[str, Any]]) -> list[UserLink]:
    """All or none. Each has a `user`'s ID, and an `email` or `is_service_account`."""
    actor.require_somewhere("review.write")
    check_count(len(links))
    users = actor.visible(IamUser).select_related("store").in_bulk([e["user"] for e in links])
    made = []
    for each in links:
        if not (user := users.get(each["user"])):
            raise ValidationError(f"Nothing was linked. There is no IAM user {each['user']}.")
        try:
            made.append(records.create(actor, UserLink(), **{**each, "user": user}))
        except ValidationError as error:
            who = f"{user.name} in {user.store.account_id}"
            raise ValidationError(f"Nothing was linked. {who}: {error.messages[0]}") from None
    return made
