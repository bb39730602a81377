"""The accounts that a campaign can cover."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db.models import QuerySet

from accounts.models import AwsAccount
from accounts.services.names import AccountNames
from iam.models import SsoAssignment, Store
from mappings.models import GroupMapping, UserMapping
from reviews.models import ProviderAssignment
from tenants.access.actor import Actor


def accounts_by_client(actor: Actor, client_ids: Sequence[UUID]) -> dict[UUID, set[str]]:
    """Registered, read, listed by an organisation, or only named in a grant or a mapping."""
    names = AccountNames(client_ids)
    found = {pk: set(names.by_id(pk)) for pk in client_ids}
    records: list[tuple[QuerySet[Any], str]] = [
        (actor.visible(AwsAccount), "account_id"),
        (actor.visible(Store).filter(mode=Store.Mode.MIRROR), "account_id"),
        (actor.visible(SsoAssignment), "account_id"),
        (actor.visible(ProviderAssignment), "account_id"),
        (actor.visible(UserMapping).filter(deleted_at=None), "aws_account_id"),
        (actor.visible(GroupMapping).filter(deleted_at=None), "aws_account_id"),
    ]
    for rows, field in records:
        client = rows.model.access.client
        theirs = rows.filter(**{f"{client}__in": client_ids}).order_by()
        for client_id, account_id in theirs.values_list(client, field).distinct():
            found[client_id].add(account_id)
    return found


def all_accounts(actor: Actor, client_id: UUID) -> list[str]:
    if not (ids := accounts_by_client(actor, [client_id])[client_id]):
        raise ValidationError("There are no accounts. Add an AWS account or upload mappings first.")
    return sorted(ids)
