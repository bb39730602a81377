"""Chooses the sheets of a workbook to read, and how each is laid out, or asks the user."""

from collections.abc import Mapping, Sequence
from typing import Any

from common.sheets.columns import Column
from common.sheets.formats.base import SheetError, column_letters
from common.sheets.matrix_search import find_matrix
from common.sheets.parts import Part
from common.sheets.search import HEAD_COLUMNS, Access, Search
from common.sheets.sections import find_sections
from common.sheets.values import shown
from common.sheets.wide import find_lists, read_wide
from common.sheets.workbook import Workbook

MOST_SHEETS = 100
MOST_ACCOUNT_SHEETS = 1000
_ONLY_A_PICTURE = (
    "This sheet of the access matrix also shows access that is not intended, so it is never "
    "uploaded. Upload the workbook's sheet “Intended access”."
)


class NeedsChoice(SheetError):
    """Picking a sheet or a column would mend this. `outline` holds what there is to pick."""

    def __init__(self, message: str, outline: dict[str, Any]) -> None:
        super().__init__(message)
        self.outline = outline


class NoRows(NeedsChoice):
    """The sheet has the right headings, and nothing below them."""


def choose_parts(
    workbook: Workbook,
    wanted: Sequence[Column],
    sheet: str,
    chosen: Mapping[str, str],
    access: Access | None,
) -> list[Part]:
    indexes = _sheets_to_try(workbook, sheet, access)
    searches = [Search(workbook, index, wanted, chosen, access) for index in indexes]
    parts = [_part_in(each) for each in searches if each.head and not each.is_only_for_reading]
    if not parts and any(each.head for each in searches):
        raise NeedsChoice(_ONLY_A_PICTURE, outline_of(workbook))
    if not parts:
        raise NeedsChoice(_why_empty(workbook, sheet), outline_of(workbook))
    read = _parts_to_read(workbook, parts, access)
    for part in read:
        _check_complete(workbook, part, is_one_of_several=len(read) > 1)
    return read


def left_out_notices(workbook: Workbook, read: list[Part]) -> list[str]:
    names = [part.search.name for part in read]
    if not (others := [name for name, _ in workbook.sheets if name not in names]):
        return []
    subject = f"sheet {_quoted(names)} was" if len(read) == 1 else f"sheets {_quoted(names)} were"
    return [f"Only the {subject} read, not {_quoted(others)}."]


def _sheets_to_try(workbook: Workbook, sheet: str, access: Access | None) -> list[int]:
    names = [name for name, _ in workbook.sheets]
    if not sheet or names == [""]:
        visible = [index for index, (_, hidden) in enumerate(workbook.sheets) if not hidden]
        others = [i for i in visible if not (access and access.names_account(names[i]))]
        if len(others) <= MOST_SHEETS and len(visible) <= MOST_ACCOUNT_SHEETS:
            return visible
        most = MOST_SHEETS if len(others) > MOST_SHEETS else MOST_ACCOUNT_SHEETS
        message = f"The file has over {most:,} sheets. Pick the one to read (sheet)."
        raise NeedsChoice(message, outline_of(workbook))
    for index, name in enumerate(names):
        if name.strip().casefold() == sheet.strip().casefold():
            return [index]
    message = f"There is no sheet named “{sheet}”. The file has {_quoted(names)}."
    raise NeedsChoice(message, outline_of(workbook))


def _why_empty(workbook: Workbook, sheet: str) -> str:
    if sheet:
        return f"The sheet “{sheet}” is empty."
    if hidden := [name for name, is_hidden in workbook.sheets if is_hidden]:
        return f"The visible sheets are empty. To read {_quoted(hidden)} (hidden), pick it (sheet)."
    return "The file is empty."


def _part_in(search: Search) -> Part:
    layout, access = search.layout_in(search.head, search.wanted), search.access
    if access is None:
        return Part(search, layout)
    account_at = layout.columns.get(access.account.key)
    is_plain = (
        account_at is not None
        and access.account.is_hinted(layout.heading(account_at))
        and access.person.key not in layout.lacking
        and not any(
            access.person.fits(h) or access.account.fits(h) for h in layout.headings.values()
        )
    )
    if not is_plain and (matrix := find_matrix(search, access)):
        return matrix
    if not is_plain and (lists := find_lists(search, access)):
        return Part(search, lists)
    # The accounts may be titles that stand in a column of their own.
    with_account = [cells for _, cells in layout.sample if account_at in cells]
    in_titles = bool(with_account) and all(len(cells) == 1 for cells in with_account)
    may_be_sections = access.account.key in layout.lacking or in_titles
    part = (find_sections(search, access) if may_be_sections else None) or Part(search, layout)
    read_wide(search, part.layout, access)
    return part


def _parts_to_read(workbook: Workbook, parts: list[Part], access: Access | None) -> list[Part]:
    complete = [
        part
        for part in parts
        if part.layout.sample and not (part.layout.missing or part.layout.lacking)
    ]
    if access and (of_accounts := _one_for_each_account(parts, complete, access)):
        return of_accounts
    complete = [part for part in complete if not part.account] or complete
    if len(complete) > 1:
        names = _quoted([part.search.name for part in complete])
        message = f"Several sheets could be the one to read: {names}. Pick one (sheet)."
        raise NeedsChoice(message, outline_of(workbook))
    return complete or [
        min(parts, key=lambda part: len(part.layout.missing) + len(part.layout.lacking))
    ]


def _one_for_each_account(parts: list[Part], complete: list[Part], access: Access) -> list[Part]:
    """The sheets that each list one account's people, unless another sheet has a whole table."""
    found, accounts = [], set()
    for part in parts:
        name, sample = part.search.name, part.layout.sample
        account = name if access.names_account(name) else part.account
        has_people = any(access.person.fits(cell) for _, cells in sample for cell in cells.values())
        if account and (part in complete or has_people):
            found.append(part)
            accounts.add(account)
        elif part in complete:
            return []
    return found if len(accounts) == len(found) else []


def _check_complete(workbook: Workbook, part: Part, is_one_of_several: bool) -> None:
    layout = part.layout
    problems = layout.problems
    if layout.missing or layout.lacking:
        problems.append(f"The sheet has {', '.join(map(layout.title, layout.indexes[:15]))}.")
    where = f"Sheet “{part.search.name}”: " if is_one_of_several else ""
    if problems:
        raise NeedsChoice(where + " ".join(problems), outline_of(workbook, [part]))
    if not layout.sample:
        raise NoRows(f"{where}The sheet is empty below its headings.", outline_of(workbook, [part]))


def outline_of(workbook: Workbook, parts: Sequence[Part] = ()) -> dict[str, Any]:
    """What was read and what else could be, for showing to the user."""
    sheets = [{"name": name[:255], "hidden": hidden} for name, hidden in workbook.sheets[:1000]]
    if not parts:
        return {"sheets": sheets, "sheet": None, "header_row": None, "columns": []}
    layout, keys = parts[0].layout, parts[0].uses()
    columns = [
        {
            "letter": column_letters(index),
            "heading": layout.heading(index),
            "example": next((shown(cell)[:60] for cell in layout.values(index)), ""),
            "used_for": keys.get(index),
        }
        for index in layout.indexes[:HEAD_COLUMNS]
    ]
    return {
        "sheets": sheets,
        "sheet": parts[0].search.name[:255] if len(parts) == 1 else None,
        "header_row": layout.header[0] if layout.header else None,
        "columns": columns,
    }


def _quoted(names: list[str]) -> str:
    return ", ".join(f"“{name[:80]}”" for name in names[:10]) + ("…" if len(names) > 10 else "")
