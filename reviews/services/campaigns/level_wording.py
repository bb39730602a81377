"""A row's levels in words: what is held, and beside it what is mapped, if that differs."""

from collections.abc import Iterable

from django.utils import timezone

from reviews.intended import Intent
from reviews.models.campaign_choices import RowKind
from reviews.models.campaigns import CampaignRow, Source

ANY_LEVEL = "Any level"
NOTHING, UNREAD = "Nothing in AWS", "Not known"
_MAPPED = " (mapped: "


def distinct(names: Iterable[str]) -> list[str]:
    found: dict[str, str] = {}
    for name in names:
        found.setdefault(name.lower(), name)
    return list(found.values())


def mapped(in_force: Iterable[Intent], scheduled: Iterable[Intent]) -> list[str]:
    now = sorted(each.level or ANY_LEVEL for each in in_force)
    later = sorted(
        f"{each.level or ANY_LEVEL} from {timezone.localdate(each.valid_from)}"
        for each in scheduled
    )
    return distinct([*now, *later])


def compared(held: list[str], intended: list[str], has_gaps: bool) -> list[str]:
    """As the matrix puts it: "Admin (mapped: ReadOnly)"."""
    if not intended or {each.lower() for each in held} == {each.lower() for each in intended}:
        return held
    *others, last = held or [UNREAD if has_gaps else NOTHING]
    return [*others, f"{last}{_MAPPED}{', '.join(intended)})"]


def names_in(row: CampaignRow, grants: Iterable[tuple[str, str]]) -> list[str]:
    """Its bare levels, held or mapped. `grants` has the source and level of each of its grants."""
    shown = [] if row.kind == RowKind.GROUP else row.levels
    held = (each.partition(_MAPPED)[0] for each in shown)
    mappings = (Source.MAPPING, Source.GROUP_MAPPING)
    named = (level or ANY_LEVEL for source, level in grants if source in mappings)
    return distinct(each for each in (*held, *named) if each not in (NOTHING, UNREAD))
