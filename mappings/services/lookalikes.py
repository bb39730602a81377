"""Catches a column that has the right heading or values, but is about something else."""

import re

from common.sheets.columns import Layout, squash
from common.sheets.known_columns import ACCOUNT_ID
from common.sheets.values import shown
from mappings.services.headings import DOMAIN, EMAIL, OWNER, PERSON

_ROOT_ADDRESS = re.compile(r"([^@]*[-+._])?(aws|root)([-+._0-9][^@]*)?@", re.IGNORECASE)


def check_email(layout: Layout) -> None:
    """Ask, if the addresses may be an owner's or the account's own and not the person's."""
    at = layout.columns[EMAIL.key]
    people = [index for index in layout.free if PERSON.is_named(layout.heading(index))]
    addresses = [
        index
        for index in layout.free
        if layout.share(index, EMAIL.fits) >= 0.5
        and not EMAIL.is_other(layout.heading(index))
        and not EMAIL.is_second_best(layout.heading(index))
    ]
    rivals = [index for index in sorted({*people, *addresses}) if not _agree(layout, at, index)]
    headings = [squash(heading) for heading in layout.headings.values()]
    looks_like_root = layout.share(at, lambda cell: bool(_ROOT_ADDRESS.match(shown(cell)))) > 0.5
    if OWNER.search(squash(layout.heading(at))) and rivals:
        _ask(layout, "someone who only answers for the access", rivals)
        return
    is_list_of_accounts = "joinedmethod" in headings or "joinedtimestamp" in headings
    rivals = [
        index
        for index in rivals
        if looks_like_root
        or _goes_with_account(layout, at, index)
        or ("accountname" in headings and "principal" in squash(layout.heading(index)))
    ]
    if rivals or is_list_of_accounts:
        _ask(layout, "each account's root user", rivals)
    elif looks_like_root:
        layout.notices.append(
            f"The addresses in {layout.title(at)} look like those of root users, not of people."
        )


def check_domain(layout: Layout) -> None:
    """A user name such as ann.li looks like a domain, but is the start of the row's address."""
    at = layout.columns[DOMAIN.key]
    is_named = DOMAIN.is_named(layout.heading(at))
    if not is_named and _agree(layout, layout.columns[EMAIL.key], at):
        layout.notices = [each for each in layout.notices if layout.title(at) not in each]
        layout.lack(DOMAIN)


def _ask(layout: Layout, whose: str, rivals: list[int]) -> None:
    at = layout.columns.pop(EMAIL.key)
    people = f" The people may be in {', '.join(map(layout.title, rivals[:5]))}." if rivals else ""
    layout.doubts.append(
        f"{layout.title(at)} may hold the email address of {whose}.{people} "
        f"Pick the column that has the people's addresses ({EMAIL.option})."
    )


def _pairs(layout: Layout, first: int, second: int) -> list[tuple[str, str]]:
    return [
        (shown(cells[first]).strip().lower(), shown(cells[second]).strip().lower())
        for _, cells in layout.sample
        if first in cells and second in cells
    ]


def _agree(layout: Layout, email_at: int, other_at: int) -> bool:
    """Whether the other column mostly repeats the address, or the part of it before the @."""
    pairs = _pairs(layout, email_at, other_at)
    same = sum(squash(a.partition("@")[0]) == squash(b.partition("@")[0]) for a, b in pairs)
    return same * 2 >= len(pairs)


def _goes_with_account(layout: Layout, email_at: int, other_at: int) -> bool:
    """Whether each account has one address, which several of the other column's people share."""
    by_account = set(_pairs(layout, layout.columns.get(ACCOUNT_ID.key, -1), email_at))
    by_address = set(_pairs(layout, email_at, other_at))
    accounts, addresses = len(dict(by_account)), len(dict(by_address))
    return 0 < accounts == len(by_account) == addresses < len(by_address)
