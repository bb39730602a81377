"""Operations on stored mappings, beyond the plain ones in `tenants.services.records`."""

from collections.abc import Collection, Sequence

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts.models import AwsAccount
from accounts.services.names import AccountNames
from common import validators
from common.database.batches import batches
from common.database.locks import lock
from common.web import released
from mappings.models import BaseMapping, GroupMapping, M, UserMapping
from mappings.services.exporting import CLIENT_HEADING, WIDTHS, export, sheet_rows, template_file
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import audit, records

# Programs import these from here.
__all__ = ["CLIENT_HEADING", "WIDTHS", "export", "sheet_rows", "template_file"]


def restore(actor: Actor, mapping: M) -> M:
    return records.update(actor, mapping, deleted_at=None, removed_by_upload=None)


@transaction.atomic
def remove_many(actor: Actor, client: Client, ids: Sequence[int], reason: str) -> None:
    """Delete as one audited change. Each can still be restored."""
    actor.require("mapping.write", client)
    lock("mappings", client.pk)
    now = timezone.now()
    for batch in batches(ids):
        rows = UserMapping.objects.live().filter(client=client, pk__in=batch)
        if names := [str(each) for each in rows]:
            rows.update(deleted_at=now, updated_at=now)
            audit.record(
                actor,
                "mapping.removed",
                client,
                severity=audit.WARNING,
                wrote=[UserMapping],
                reason=reason,
                mappings=names,
            )


def name_accounts(actor: Actor, mappings: Collection[BaseMapping]) -> None:
    """Set `account_name` on a page of mappings. Only registered names, which take one query."""
    ids = {mapping.aws_account_id for mapping in mappings}
    accounts = actor.visible(AwsAccount).filter(account_id__in=ids).order_by()
    names = {
        row[:2]: row[2] for row in accounts.values_list("client", "account_id", "account_name")
    }
    for mapping in mappings:
        mapping.account_name = names.get((mapping.client_id, mapping.aws_account_id))


def search(
    mappings: QuerySet[UserMapping], text: str, names: AccountNames | None = None
) -> QuerySet[UserMapping]:
    """Every word must match. A whole address or account ID is looked up by index."""
    validators.validate_search(text)
    for word in text.lower().split():
        if validators.EMAIL.fullmatch(word) and mappings.filter(email=word).exists():
            mappings = mappings.filter(email=word)
        elif validators.ACCOUNT_ID.fullmatch(digits := word.replace("-", "")):
            mappings = mappings.filter(aws_account_id=digits)
        else:
            anywhere = Q(email__contains=word) | Q(domain__contains=word) | Q(level__icontains=word)
            mappings = mappings.filter(
                anywhere | Q(aws_account_id__contains=word) | _named(word, names)
            )
    return mappings


def search_groups(
    mappings: QuerySet[GroupMapping], text: str, names: AccountNames | None = None
) -> QuerySet[GroupMapping]:
    validators.validate_search(text)
    for word in text.casefold().split():
        account = Q(aws_account_id__contains=word.replace("-", "") or word) | _named(word, names)
        mappings = mappings.filter(Q(group_key__contains=word) | Q(level__icontains=word) | account)
    return mappings


def _named(word: str, names: AccountNames | None) -> Q:
    return names.matching(word, "aws_account_id") if names else Q()


template = released.as_response(template_file)
