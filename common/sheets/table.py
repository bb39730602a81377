"""Finds the table in a workbook that has the wanted columns: one sheet, or one for each account."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from django.conf import settings

from common.sheets.columns import Column, Layout
from common.sheets.formats.base import Cell, Row, SheetError, column_letters
from common.sheets.matrix import Matrix
from common.sheets.matrix_search import find_matrix
from common.sheets.parts import Part
from common.sheets.search import HEAD_COLUMNS, PART, SOURCE, Access, Search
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


class Table:
    """Flat rows, one for each person and account cell, whatever the layout of the sheets."""

    def __init__(self, workbook: Workbook, parts: list[Part]) -> None:
        self.workbook, self.parts = workbook, parts
        self.sheet = parts[0].search.sheet
        self.layout = parts[0].layout if len(parts) == 1 else _joined(parts)
        self.size = sum(part.size() for part in parts)
        self.outline = _outline(workbook, parts)

    def batches(self) -> Iterator[list[Row]]:
        """The rows of data. `layout.notices` is complete after the last."""
        count = 0
        for at, part in enumerate(self.parts):
            for rows in part.flat_batches():
                count += len(rows)
                _check_size(count)
                yield rows if len(self.parts) == 1 else _moved(rows, part, at, self.layout)
            for notice in part.late_notices():
                if (notice := self._about(part, notice)) not in self.layout.notices:
                    self.layout.notices.append(notice)

    def place(self, row: Row, key: str) -> str:
        """The cell that a row's value came from, such as B7, or "" if it came from none."""
        cell, sheet = self._part_of(row).cell_name(row, key), self.sheet_name(row)
        return f"{sheet}!{cell}" if sheet else cell

    def sheet_name(self, row: Row) -> str:
        """The sheet that a row came from, if several are read. Otherwise ""."""
        return self._part_of(row).search.name if len(self.parts) > 1 else ""

    def unread(self) -> list[tuple[str, list[Cell]]]:
        """The title and first values of each column that is not read."""
        unread: dict[str, list[Cell]] = {}
        for part in self.parts:
            layout, used = part.layout, part.uses()
            for index in layout.indexes:
                if index not in used:
                    unread.setdefault(layout.title(index), []).extend(layout.values(index))
        return list(unread.items())

    @property
    def has_marked_rows(self) -> bool:
        """Whether any row so far may be hidden or struck out. Quicker than asking for each."""
        remarks = [part.search.remarks for part in self.parts]
        return any(each.hidden or each.struck or each.hidden_columns for each in remarks)

    @property
    def swallowing(self) -> set[int]:
        """The rows so far in which stray quotation marks seem to hide further rows."""
        return {number for part in self.parts for number in part.search.remarks.swallowing}

    def is_hidden(self, row: Row) -> bool:
        return row[0] in self._part_of(row).search.remarks.hidden

    def hidden_column(self, row: Row) -> str:
        """The title of the hidden column whose mark gave the row, or ""."""
        part = self._part_of(row)
        own = part.own_column(row)
        if own is None or own not in part.search.remarks.hidden_columns:
            return ""
        return part.layout.title(own)

    def is_struck(self, row: Row) -> bool:
        return self._part_of(row).is_struck(row)

    def _part_of(self, row: Row) -> Part:
        return self.parts[int(shown(row[1].get(PART, "0")))]

    def _about(self, part: Part, notice: str) -> str:
        return f"Sheet “{part.search.name}”: {notice}" if len(self.parts) > 1 else notice


def find_table(
    workbook: Workbook,
    wanted: Sequence[Column],
    sheet: str,
    chosen: Mapping[str, str],
    access: Access | None = None,
) -> Table:
    """`chosen` holds the user's picks by column key."""
    indexes = _sheets_to_try(workbook, sheet, access)
    searches = [Search(workbook, index, wanted, chosen, access) for index in indexes]
    parts = [_part_in(each) for each in searches if each.head and not each.is_only_for_reading]
    if not parts and any(each.head for each in searches):
        raise NeedsChoice(_ONLY_A_PICTURE, _outline(workbook))
    if not parts:
        raise NeedsChoice(_why_empty(workbook, sheet), _outline(workbook))
    read = _parts_to_read(workbook, parts, access)
    for part in read:
        _check_complete(workbook, part, is_one_of_several=len(read) > 1)
    if access and len(read) > 1:
        access.review_together([part.layout for part in read])
    for part in read:
        part.settle_titles()
    table = Table(workbook, read)
    names = [part.search.name for part in read]
    if not sheet and (others := [name for name, _ in workbook.sheets if name not in names]):
        subject = (
            f"sheet {_quoted(names)} was" if len(read) == 1 else f"sheets {_quoted(names)} were"
        )
        table.layout.notices.insert(0, f"Only the {subject} read, not {_quoted(others)}.")
    if not any(isinstance(part, Matrix) for part in read):
        _check_size(table.size)
    return table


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
        raise NeedsChoice(message, _outline(workbook))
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
    if not (problems or layout.sample):
        problems.append("The sheet is empty below its headings.")
    if problems:
        where = f"Sheet “{part.search.name}”: " if is_one_of_several else ""
        raise NeedsChoice(where + " ".join(problems), _outline(workbook, [part]))


def _joined(parts: list[Part]) -> Layout:
    """One layout for several sheets, whose columns may be in different places."""
    joined = Layout(None, [], 0)
    for at, part in enumerate(parts):
        for key, index in part.layout.columns.items():
            if key not in joined.columns:
                joined.make_up(key, PART + 1 + len(joined.columns), part.layout.title(index))
        joined.sample += _moved(part.layout.sample, part, at, joined)
        joined.notices += [each for each in part.layout.notices if each not in joined.notices]
    return joined


def _moved(rows: list[Row], part: Part, at: int, joined: Layout) -> list[Row]:
    places = {index: joined.columns[key] for key, index in part.layout.columns.items()}
    places[SOURCE] = SOURCE
    return [
        (number, {new: cells[old] for old, new in places.items() if old in cells} | {PART: str(at)})
        for number, cells in rows
    ]


def _sheets_to_try(workbook: Workbook, sheet: str, access: Access | None) -> list[int]:
    names = [name for name, _ in workbook.sheets]
    if not sheet or names == [""]:
        visible = [index for index, (_, hidden) in enumerate(workbook.sheets) if not hidden]
        others = [i for i in visible if not (access and access.names_account(names[i]))]
        if len(others) <= MOST_SHEETS and len(visible) <= MOST_ACCOUNT_SHEETS:
            return visible
        most = MOST_SHEETS if len(others) > MOST_SHEETS else MOST_ACCOUNT_SHEETS
        message = f"The file has over {most:,} sheets. Pick the one to read (sheet)."
        raise NeedsChoice(message, _outline(workbook))
    for index, name in enumerate(names):
        if name.strip().casefold() == sheet.strip().casefold():
            return [index]
    message = f"There is no sheet named “{sheet}”. The file has {_quoted(names)}."
    raise NeedsChoice(message, _outline(workbook))


def _why_empty(workbook: Workbook, sheet: str) -> str:
    if sheet:
        return f"The sheet “{sheet}” is empty."
    if hidden := [name for name, is_hidden in workbook.sheets if is_hidden]:
        return f"The visible sheets are empty. To read {_quoted(hidden)} (hidden), pick it (sheet)."
    return "The file is empty."


def _check_size(rows: int) -> None:
    if rows > settings.UPLOAD_MAX_ROWS:
        raise SheetError(
            f"The sheet has more rows than the limit of {settings.UPLOAD_MAX_ROWS:,}. "
            "Split it into several files."
        )


def _outline(workbook: Workbook, parts: Sequence[Part] = ()) -> dict[str, Any]:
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
