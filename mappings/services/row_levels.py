"""Reads the levels and groups that the cells of a mapping sheet give."""

import re
import uuid
from functools import cached_property, lru_cache

from django.core.exceptions import ValidationError

from common import validators
from common.sheets import account_cells, quoting, values
from common.sheets.formats.base import Cell
from common.sheets.search import ONLY_FOR_READING
from common.sheets.words import NOTHING, UNKNOWN, folded, word_set
from mappings.services.known import known_levels
from mappings.services.row_accounts import AccountAndLevel

_SEPARATOR = re.compile(r"[,;|]| [/+&] | and ")
_NO_ACCESS = word_set(
    """none, no, no access, false, denied, revoked, removed, disabled, kein, keine, kein zugriff,
    nein, aucun, aucune, non, ninguno, ninguna, nenhum, nenhuma, nessuno, nessuna, geen, ingen,
    brak, 0"""
)
_ANY = word_set("any, any level, all, all levels, *, x, yes, true, ✓, ✔") | NOTHING
_WORDS = _ANY | _NO_ACCESS | UNKNOWN
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?")
_COMMENT_MARKS = ("# ", "//")


@lru_cache(10_000)
def as_written(level: str) -> str:
    """For a sheet: in quotation marks, if an upload could take it for anything but this name."""
    is_misread = (
        folded(level) in _WORDS
        or _SEPARATOR.search(level)
        or _SPREADSHEET_ERROR.fullmatch(level)
        or level.startswith(("arn:", '"', '="'))
        or level.endswith("'")
        or account_cells.level_of(level) != level
    )
    return quoting.quoted(level) if level and is_misread else level


@lru_cache(10_000)
def group_as_written(name: str) -> str:
    """As `as_written`. Reading cleans off what is not printable, such as a no-break space."""
    is_misread = (
        folded(name) in NOTHING
        or name.startswith((*_COMMENT_MARKS, '="', ONLY_FOR_READING))
        or name.endswith("'")
        or not name.isprintable()
        or quoting.needed_by(name, group_as_written)
    )
    return quoting.quoted(name) if is_misread else name


class LevelReader:
    def __init__(self, client_id: uuid.UUID) -> None:
        self.client_id = client_id
        # The cells that had text, yet named no level.
        self.read_as_any: list[str] = []
        self.read = lru_cache(10_000)(self._read)

    def _read(self, cell: Cell) -> list[AccountAndLevel]:
        """Each level, with the account if an ARN gave one. An empty level stands for any."""
        written = values.listed_text(cell)
        if name := quoting.inside(written):
            return [("", validators.clean_level(name))]
        parts = [part.strip() for part in _SEPARATOR.split(written) if part.strip()]
        if not parts:
            return [("", "")]
        is_name = len(parts) == 1 and folded(written) not in _WORDS
        if not is_name and written.lower() in self._in_use:
            return [("", written)]
        levels = [self._one(part) for part in parts]
        if len(levels) > 1 and ("", "") in levels:
            raise ValidationError("Name levels, or leave the cell empty for any level")
        return list(dict.fromkeys(levels))

    def _one(self, written: str) -> AccountAndLevel:
        if written.startswith("arn:"):
            if ":role/" not in written and ":assumed-role/" not in written:
                raise ValidationError("Write the level's name, or the ARN of a role")
            role, *others = account_cells.mentions(written)
            if others:
                raise ValidationError("Put a comma between one ARN and the next")
            return role.digits, validators.clean_level(role.level)
        words = folded(written)
        if words in _NO_ACCESS or words in UNKNOWN or _SPREADSHEET_ERROR.fullmatch(written):
            raise ValidationError(
                f"“{written}” is no level. Name one, leave the cell empty for any level, or "
                "delete the row if no access is meant"
            )
        if words in _ANY:
            self.read_as_any.append(written)
            return "", ""
        return "", validators.clean_level(account_cells.level_of(written))

    @cached_property
    def _in_use(self) -> set[str]:
        """A real level may be called "All", or have a comma in its name."""
        return known_levels(self.client_id)


def with_levels(
    accounts: list[AccountAndLevel], levels: list[AccountAndLevel]
) -> list[AccountAndLevel]:
    """Each account at each level. What an ARN says must agree with the other cell."""
    pairs = [
        (account, of_role or level)
        for account, of_role in accounts
        for only_in, level in levels
        if only_in in ("", account) and (not of_role or level.lower() in ("", of_role.lower()))
    ]
    if any(level for _, level in accounts) or any(account for account, _ in levels):
        found = {(account, level.lower()) for account, level in pairs}
        found |= {("", level) for _, level in found} | {(account, "") for account, _ in found}
        if any((a, level.lower()) not in found for a, level in accounts + levels if a or level):
            raise ValidationError("The role's ARN disagrees with the row's account or level")
    return pairs


def groups(cell: Cell) -> list[str]:
    """One to a line, as a group's name may hold any punctuation."""
    if isinstance(cell, str) and (exported := quoting.needed_by(cell, group_as_written)):
        return [validators.clean_group(exported)]
    lines = cell.splitlines() if isinstance(cell, str) else [cell]
    names = [name for name in map(values.text, lines) if name] or [""]
    if any(name.startswith(_COMMENT_MARKS) for name in names):
        raise ValidationError(values.COMMENTED_OUT)
    return list(map(validators.clean_group, names))
