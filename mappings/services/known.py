"""The levels and groups that a client's accounts are known to have."""

from uuid import UUID

from mappings import hooks
from mappings.models import GroupMapping, UserMapping


def names_by_account(client_id: UUID) -> dict[str, hooks.KnownNames]:
    return {key: names for read in hooks.KNOWN_NAMES for key, names in read(client_id).items()}


def known_levels(client_id: UUID) -> set[str]:
    """In lower case: those of any account, and those that a mapping names already."""
    levels = {each for names in names_by_account(client_id).values() for each in names.levels or ()}
    for model in (UserMapping, GroupMapping):
        named = model.objects.live().filter(client=client_id).exclude(level="")
        levels.update(named.order_by().values_list("level", flat=True).distinct())
    return {level.lower() for level in levels}
