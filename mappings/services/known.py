"""The levels and groups that a client's accounts are known to have."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import SequenceMatcher
from uuid import UUID

from common.text import counted
from mappings import hooks
from mappings.models import MAPPING_MODELS, GroupMapping
from mappings.services.staging import Staging

_MOST_WARNINGS = 10


def names_by_account(client_id: UUID) -> dict[str, hooks.KnownNames]:
    return {key: names for read in hooks.KNOWN_NAMES for key, names in read(client_id).items()}


def known_levels(client_id: UUID) -> set[str]:
    """In lower case: those of any account, and those that a mapping names already."""
    levels = {each for names in names_by_account(client_id).values() for each in names.levels or ()}
    for model in MAPPING_MODELS:
        named = model.objects.live().filter(client=client_id).exclude(level="")
        levels.update(named.order_by().values_list("level", flat=True).distinct())
    return {level.lower() for level in levels}


def warnings(client_id: UUID, parts: Sequence[Staging]) -> list[str]:
    """Of the levels and groups that a sheet names, and their accounts are not known to have."""
    levels = [each for part in parts if part.has_levels for each in part.named("level")]
    groups = [each for part in parts if part.model is GroupMapping for each in part.named("group")]
    if not levels and not groups:
        return []
    accounts = names_by_account(client_id).items()
    return [
        *_warn("level", levels, {account: names.levels for account, names in accounts}),
        *_warn("group", groups, {account: names.groups for account, names in accounts}),
    ]


def _warn(
    kind: str, named: Iterable[tuple[str, str, int]], known: Mapping[str, Collection[str] | None]
) -> list[str]:
    folded = {key: set(map(str.casefold, each)) for key, each in known.items() if each is not None}
    # For each unknown name: its first spelling and row, and the accounts that lack it.
    unknown: dict[str, tuple[str, int, list[str]]] = {}
    for name, account, row in named:
        if account in folded and name.casefold() not in folded[account]:
            unknown.setdefault(name.casefold(), (name, row, []))[2].append(account)
    notices = []
    for name, row, (account, *others) in list(unknown.values())[:_MOST_WARNINGS]:
        more = len(set(others) - {account})
        elsewhere = f" It is also unknown in {counted(more, 'other account')}." if more else ""
        notices.append(
            f"Row {row}: account {account} is not known to have the {kind} “{name}”."
            f"{_suggestion(name, known[account] or ())}{elsewhere}"
        )
    if rest := len(unknown) - len(notices):
        notices.append(f"The sheet names {counted(rest, f'more unknown {kind}')}.")
    return notices


def _suggestion(name: str, known: Collection[str]) -> str:
    def likeness(other: str) -> float:
        """Spelling, and a bonus where one holds the other, as AdministratorAccess holds Admin."""
        given, real = _letters(name), _letters(other)
        bonus = 0.3 if given in real or real in given else 0
        return SequenceMatcher(None, given, real).ratio() + bonus

    nearest = sorted(sorted(known), key=likeness, reverse=True)[:3]
    if nearest and likeness(nearest[0]) >= 0.6:
        return f" Did you mean “{nearest[0]}”?"
    return f" The nearest it has: {', '.join(f'“{each}”' for each in nearest)}." if nearest else ""


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold())) or name
