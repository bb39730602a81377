"""Names the columns of a mapping sheet that were not read, and warns of those that may matter."""

import re
from collections.abc import Sequence

from common.sheets import account_cells, values
from common.sheets.formats.base import Cell
from common.sheets.known_columns import ACCOUNT_WORDS
from common.sheets.words import folded, looks_like_level, word_set

_LEVEL_HEADING = re.compile(
    r"\b(roles?|rolle|ruolo|rol|levels?|permissions?|privileges?|rights|berechtigung(en)?)\b"
)
_STATUS_HEADING = re.compile(r"\b(status|statut|estado|stato)\b")
_STATUSES = word_set(
    """active, inactive, enabled, disabled, revoked, removed, deleted, expired, suspended, left,
    leaver, terminated, offboarded, pending, approved, rejected, denied, closed, on leave, aktiv,
    inaktiv, gesperrt, actif, inactif, activo, inactivo, ativo, inativo, attivo, inattivo, actief,
    inactief"""
)
_DATE_HEADING = re.compile(r"\b(date|datum|fecha|until|ends?|starts?|expir\w+|leav\w+)\b")
# Within longer text, such as a range, or with a month's name that we do not know.
_A_DATE = re.compile(r"\b(20\d\d-\d\d-\d\d|\d\d?[./]\d\d?[./]20\d\d|\d\d?\.? [^\d ]{3,} 20\d\d)\b")
_VALUES_TRIED = 30


def unread_notices(unread: Sequence[tuple[str, list[Cell]]]) -> list[str]:
    """`unread` has each column's title and first values."""
    if not unread:
        return []
    notices = [f"These columns were not read: {', '.join(title for title, _ in unread)}."]
    warned: dict[str, list[str]] = {}
    for title, cells in unread:
        filled = [cell for cell in cells if not values.is_nothing(cell)][:_VALUES_TRIED]
        if filled and (warning := _warning(folded(title), filled)):
            warned.setdefault(warning, []).append(title)
    return notices + [warning.format(", ".join(titles)) for warning, titles in warned.items()]


def _warning(heading: str, cells: list[Cell]) -> str:
    texts = [values.shown(cell).strip()[:200] for cell in cells]
    words = list(map(folded, texts))
    has_serials = any(re.fullmatch(r"[3-6][0-9]{4}(\.[0-9]+)?", text) for text in texts)
    has_dates = any(map(values.looks_like_date, cells)) or any(map(_A_DATE.search, texts))
    if has_dates or (has_serials and _DATE_HEADING.search(heading)):
        return (
            "These columns hold dates but were not read: {}. If they say when access starts or "
            "ends, pick them (valid_from_column, valid_to_column)."
        )
    if _LEVEL_HEADING.search(heading) or sum(map(looks_like_level, texts)) * 2 >= len(texts):
        return (
            "These columns may hold levels but were not read: {}. A mapping without a level "
            "allows any. If one holds permission sets, roles or IAM groups, pick it (level_column)."
        )
    # Phone and staff numbers look like IDs that have lost their zeros.
    has_short_ids = re.search(ACCOUNT_WORDS, heading) and any(
        map(values.looks_like_account_id, cells)
    )
    if has_short_ids or any(map(account_cells.ids_in, texts)):
        return (
            "These columns look like account IDs but were not read: {}. If access to those "
            "accounts is meant, pick the column (account_column), or list them in one cell."
        )
    if _STATUS_HEADING.search(heading) or not _STATUSES.isdisjoint(
        [*words, *re.findall(r"\w+", heading)]
    ):
        return (
            "These columns look like a status but were not read: {}. To leave rows out by it, "
            "pick the column (status_column) and the statuses (skip_statuses)."
        )
    return ""
