"""The group mappings that cover a person, or the people in an account."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from mappings.models import GroupMapping
from reviews.directory import Directory, Member


class MappedGroup(NamedTuple):
    mapping: GroupMapping
    # None if they are not known.
    members: list[Member] | None


def with_members(mappings: Iterable[GroupMapping], email: str = "") -> list[MappedGroup]:
    """With `email`, that person is the only member listed."""
    by_client = defaultdict(list)
    for each in mappings:
        by_client[each.client_id].append(each)
    found = []
    for client_id, rows in by_client.items():
        directory = Directory(client_id, (each.group for each in rows), email)
        found += [MappedGroup(e, directory.members(e.group, e.aws_account_id)) for e in rows]
    return found
