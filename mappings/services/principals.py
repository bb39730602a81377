"""A sheet that names people and groups in one column, and says in another which each is."""

import re
from functools import lru_cache

from common.sheets import values
from common.sheets.columns import Layout, squash
from common.sheets.formats.base import Cell, Row, column_letters
from common.sheets.search import GIVEN_GROUP, SOURCE
from mappings.services.headings import DOMAIN, EMAIL, GROUP

_WHO = "principal|identity|assignee|member|entity|subject|object|userorgroup|usergroup"
_OF_TYPES = re.compile(f"({_WHO})?(type|kind|typ|tipo)")
# The better heading comes first.
_OF_NAMES = (re.compile(f"({_WHO})(display)?(name)?"), re.compile("(display)?name"))
_A_USER = re.compile("(sso|iam)?(user|person|benutzer|utilisateur|usuario|utente|gebruiker)")
_ALSO_AN_ADDRESS = (
    "This row's type is group, but it has an address besides the group's name. Clear the address "
    "to map the group, or change the type to map the person"
)
_UNEXPECTED = "This row's type is group. To have groups read, head that column “Principal type”"


def read_types(layout: Layout) -> None:
    """Have the rows whose type is group read as groups."""
    for type_at in layout.free:
        if _OF_TYPES.fullmatch(squash(layout.heading(type_at))) and (
            layout.share(type_at, _is_group) + layout.share(type_at, _is_user) >= 0.5
        ):
            _read_by(layout, type_at)
            return


def _read_by(layout: Layout, type_at: int) -> None:
    named = (
        index
        for pattern in _OF_NAMES
        for index in layout.headings
        if pattern.fullmatch(squash(layout.heading(index)))
    )
    name_at = next(named, layout.columns.get(EMAIL.key))
    if name_at is None:
        return
    users = [
        cells.get(name_at, "") for _, cells in layout.sample if _is_user(cells.get(type_at, ""))
    ]
    if EMAIL.key in layout.lacking and (not users or any(map(EMAIL.fits, users))):
        layout.take(EMAIL, [name_at])
    if not users:
        layout.lacking.pop(DOMAIN.key, None)
    email_at = layout.columns.get(EMAIL.key, name_at)
    # A column that only ever says "User" must not let a replace remove the group mappings.
    has_groups = layout.share(type_at, _is_group) > 0 or "principal" in squash(
        layout.heading(type_at)
    )

    def rewrite(row: Row) -> list[Row]:
        number, cells = row
        if not _is_group(cells.get(type_at, "")):
            return [row]
        name, address = cells.get(name_at, ""), cells.get(email_at, "")
        if not has_groups:
            return [(number, cells | {email_at: (values.shown(address), _UNEXPECTED)})]
        if address != name and not values.is_nothing(address):
            return [(number, cells | {email_at: (values.shown(address), _ALSO_AN_ADDRESS)})]
        source = f"{column_letters(name_at)}{number}"
        return [(number, {SOURCE: source, **cells, email_at: "", GIVEN_GROUP: name})]

    layout.rewrites.append(rewrite)
    if has_groups:
        layout.also_read |= {name_at: GROUP.key, type_at: GROUP.key}
        layout.make_up(GROUP.key, GIVEN_GROUP, layout.title(name_at))
        layout.notices.append(
            f"Where {layout.title(type_at)} says group, {layout.title(name_at)} was read as the "
            "name of a group."
        )


@lru_cache(256)
def _is_group(cell: Cell) -> bool:
    return GROUP.is_named(cell)


def _is_user(cell: Cell) -> bool:
    return _A_USER.fullmatch(squash(cell)) is not None
