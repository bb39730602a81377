"""What a person answers for. Deleting them leaves it with nobody."""

from typing import Any

from common.text import counted
from tenants.models import User

# The foreign keys to a person that give them a duty, in any app.
_FIELDS = ("manager", "owner", "owner_user")


def of(person: User) -> list[str]:
    """As in ["the manager of 2 people", "the owner of 1 AWS account"]."""
    relations: Any = User._meta.get_fields(include_hidden=True)
    found = []
    for field in (each.field for each in relations if each.one_to_many):
        rows, meta = field.model._base_manager, field.model._meta
        if field.name in _FIELDS and (count := rows.filter(**{field.name: person}).count()):
            what = counted(count, str(meta.verbose_name), str(meta.verbose_name_plural))
            found.append(f"the {field.verbose_name} of {what}")
    return sorted(found)
