"""What the apps above add to this one. Each fills these in `ready()`, in its apps.py."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple
from uuid import UUID


class KnownNames(NamedTuple):
    """What a mapping to one account can name, as AWS spells it. None means not read."""

    levels: Collection[str] | None = None
    groups: Collection[str] | None = None


# Called with a client, and answers by account ID. An account that is left out has not been read.
KNOWN_NAMES: list[Callable[[UUID], Mapping[str, KnownNames]]] = []
