"""The names that reading IAM gives to accounts."""

from uuid import UUID

from django.db.models import Q

from iam.models import Store


def read(clients: Q) -> list[tuple[UUID, str, str]]:
    """Each mirror's alias, and then what organisations call their members."""
    mirrors = Store.objects.filter(clients, mode=Store.Mode.MIRROR)
    rows = list(mirrors.values_list("client", "account_id", "alias", "organization__names"))
    aliases = [(client, account_id, alias) for client, account_id, alias, _ in rows]
    members = [(client, *each) for client, _, _, names in rows for each in (names or {}).items()]
    return aliases + members
