"""Finds the table of mappings in a workbook, and settles the columns that depend on each other."""

import re
from functools import cached_property

from common.sheets import account_cells, values
from common.sheets.columns import Layout, squash
from common.sheets.formats.base import Cell
from common.sheets.known_columns import ACCOUNT_ID, ACCOUNT_WORDS
from common.sheets.search import Access
from common.sheets.table import Table, find_table
from common.sheets.workbook import Workbook
from mappings.models import MappingUpload
from mappings.services import lookalikes, principals
from mappings.services.account_names import AccountsByName
from mappings.services.headings import (
    DOMAIN,
    EMAIL,
    GROUP,
    LEVEL,
    NAME_FOR_READING,
    OPTIONAL,
    PERSON,
    ROLE,
    STATUS,
)
from mappings.services.known import known_levels

# How many of a "Role" column's different values must be known levels. The rest may be typos.
_SHARE_OF_KNOWN_LEVELS = 0.75
_OF_ACCOUNT_NAMES = re.compile(f"{ACCOUNT_WORDS}|^aws|^alias$|^env(ironment)?$")
_OF_IDS = ("id", "number", "no", "nr", "nummer", "numero")


def find_mappings(workbook: Workbook, upload: MappingUpload) -> Table:
    domain = DOMAIN.optional() if upload.domain else DOMAIN
    columns = [NAME_FOR_READING, EMAIL, ACCOUNT_ID, domain, *OPTIONAL, LEVEL, GROUP, STATUS]
    chosen = {column.key: getattr(upload, column.option) for column in columns if column.option}
    review = _Review(upload)
    access = Access(
        EMAIL,
        GROUP,
        ACCOUNT_ID,
        LEVEL,
        review.is_account_name,
        review.ids_of,
        review.is_known_level,
        review.one,
        review.together,
    )
    return find_table(workbook, columns, upload.sheet, chosen, access)


class _Review:
    def __init__(self, upload: MappingUpload) -> None:
        self.upload = upload

    @cached_property
    def accounts(self) -> AccountsByName:
        return AccountsByName(self.upload.client_id)

    @cached_property
    def levels(self) -> set[str]:
        return known_levels(self.upload.client_id)

    def is_account_name(self, cell: Cell) -> bool:
        return bool(self.accounts.ids_of(values.shown(cell)))

    def ids_of(self, cell: Cell) -> set[str]:
        written = values.shown(cell)[:500]
        return self.accounts.ids_of(written) or set(account_cells.ids_in(written))

    def is_known_level(self, cell: Cell) -> bool:
        return values.shown(cell).strip().lower() in self.levels

    def one(self, layout: Layout) -> None:
        if ACCOUNT_ID.key in layout.lacking:
            self._take_account_names(layout)
        if ACCOUNT_ID.key in layout.columns and not self.upload.account_column:
            self._prefer_ids(layout)
        has_group_column = GROUP.key in layout.columns
        if has_group_column:
            self._settle_group(layout)
        if {EMAIL.key, DOMAIN.key} <= layout.columns.keys() and not self.upload.domain_column:
            lookalikes.check_domain(layout)
        if self.upload.domain:
            layout.lacking.pop(DOMAIN.key, None)
        if EMAIL.key in layout.columns and not self.upload.email_column:
            lookalikes.check_email(layout)
        if LEVEL.key not in layout.columns and not self.upload.level_column:
            self._take_roles([layout])
        if not (has_group_column or self.upload.group_column):
            principals.read_types(layout)

    def together(self, layouts: list[Layout]) -> None:
        """The "Role" columns of several sheets are read on all of them, or on none."""
        if self.upload.level_column:
            return
        for layout in layouts:
            at = layout.columns.get(LEVEL.key)
            if at is not None and not LEVEL.is_named(layout.heading(at)) and at in layout.indexes:
                del layout.columns[LEVEL.key]
                layout.notices.remove(_role_notice(layout, at))
        self._take_roles([layout for layout in layouts if LEVEL.key not in layout.columns])

    def _take_account_names(self, layout: Layout) -> None:
        found = [
            index
            for index in layout.free
            if _OF_ACCOUNT_NAMES.search(squash(layout.heading(index)))
            and layout.share(index, self.is_account_name) > 0
        ]
        if found:
            layout.take(ACCOUNT_ID, found)

    def _prefer_ids(self, layout: Layout) -> None:
        """Beside accounts' names, read IDs that are headed just "ID" or agree with the names."""
        at = layout.columns[ACCOUNT_ID.key]
        if layout.share(at, ACCOUNT_ID.fits) > 0:
            return
        for index in layout.free:
            heading = layout.heading(index)
            if ACCOUNT_ID.is_other(heading) or layout.share(index, ACCOUNT_ID.fits) < 0.5:
                continue
            if len(layout.values(index)) < len(layout.values(at)) / 2:
                continue
            is_its_id = abs(index - at) == 1 and squash(heading) in _OF_IDS
            agrees = all(
                self.ids_of(cells[at]) & self.ids_of(cells[index])
                for _, cells in layout.sample
                if at in cells and index in cells
            )
            if agrees or (is_its_id and any(map(self.ids_of, layout.values(index)))):
                layout.take(ACCOUNT_ID, [index])
                layout.notices.append(
                    f"Accounts were read from the IDs in {layout.title(index)}, not from the "
                    f"names in {layout.title(at)}."
                )
                return

    def _settle_group(self, layout: Layout) -> None:
        """A group beside a person says where they belong. It does not give the group access."""
        if _is_beside_people(layout) and not self.upload.group_column:
            if not _has_rows_of_groups(layout):
                del layout.columns[GROUP.key]
            return
        layout.lacking.pop(EMAIL.key, None)
        if not layout.values(layout.columns.get(EMAIL.key, -1)):
            layout.lacking.pop(DOMAIN.key, None)

    def _take_roles(self, layouts: list[Layout]) -> None:
        for layout in layouts:
            for at in layout.free:
                heading = squash(layout.heading(at))
                if ROLE.is_named(layout.heading(at)) and self._are_levels(layouts, heading):
                    layout.take(LEVEL, [at])
                    layout.notices.append(_role_notice(layout, at))
                    break

    def _are_levels(self, layouts: list[Layout], heading: str) -> bool:
        names = {
            name.strip().lower()
            for layout in layouts
            for index in layout.headings
            if squash(layout.heading(index)) == heading
            for cell in layout.values(index)
            if not values.is_nothing(cell) and cell != layout.headings[index]
            for name in re.split("[,;\n]", values.shown(cell))
        } - {""}
        return bool(names) and len(names & self.levels) >= _SHARE_OF_KNOWN_LEVELS * len(names)


def _role_notice(layout: Layout, at: int) -> str:
    return f"The level was read from {layout.title(at)}, as its values are known levels."


def _has_rows_of_groups(layout: Layout) -> bool:
    """Whether some rows have a group and no address, and none may be a person's that lacks it."""
    if EMAIL.key not in layout.columns:
        return False
    at, email_at = layout.columns[GROUP.key], layout.columns[EMAIL.key]
    names, of_person_above, found = _of_people(layout), None, False
    for number, cells in layout.sample:
        group = cells.get(at, "")
        if not values.is_nothing(cells.get(email_at, "")):
            of_person_above = group
        elif len(cells) > 1 and not values.is_nothing(group):
            if group == of_person_above or not all(
                values.is_nothing(cells.get(i, "")) for i in names
            ):
                layout.notices.append(
                    f"Row {number} has a group and no address, but may be a person's row. To read "
                    f"such rows as groups, pick {layout.title(at)} ({GROUP.option})."
                )
                return False
            found = True
    return found


def _of_people(layout: Layout) -> list[int]:
    """The columns that are not read, and say who a row is about."""
    return [
        index
        for index in layout.free
        if PERSON.is_named(heading := layout.heading(index))
        or squash(heading) == "name"
        or (layout.share(index, EMAIL.fits) > 0 and not EMAIL.is_other(heading))
    ]


def _is_beside_people(layout: Layout) -> bool:
    people = [layout.columns[EMAIL.key]] if EMAIL.key in layout.columns else _of_people(layout)
    at = layout.columns[GROUP.key]
    return any(
        not values.is_nothing(cells[at]) and not values.is_nothing(cells[index])
        for _, cells in layout.sample
        for index in people
        if at in cells and index in cells and cells[at] != layout.headings.get(at)
    )
