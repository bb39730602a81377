"""What a cell of a matrix says: yes, no, or a level."""

import re
from enum import Enum

from common.sheets import values
from common.sheets.formats.base import Cell


class Mark(Enum):
    YES = "yes"
    NO = "no"
    # Means no beside ticks, but some people use it as their only mark.
    CROSS = "cross"
    LEVEL = "level"
    UNCLEAR = "unclear"


# Excel shows "ü" and "þ" as ticks, and "û" and "ý" as crosses, in the font Wingdings.
_YES = re.compile(
    "[x\u00d7\u0445✓✔☑☒✅√🗸🗹●•■⬤🟢+*üþ1yjs]|1[.,]0+|yes|true|ok|granted|approved|allowed|access"
    "|active|enabled|member|ja|oui|s[iíì]|sim|tak|kyllä|já"
    "|wahr|vrai|verdadero|verdadeiro|vero|waar|prawda|sant|sann|sand|tosi"
)
_NO = re.compile(
    r"[-\u2010-\u2015\u2212_./]*|[☐□○◯⬜❌❎🚫⛔🔴0n]|0[.,]0+|no|false|none|null|n[/.]?a\.?"
    "|no access|denied|revoked|removed|expired|inactive|disabled|nein|non|nee|nie|nej"
    "|nei|ei|n[aã]o|kein(er?| zugriff)?|aucun|ninguno|nessuno|nenhum|geen|brak|ingen"
    "|falsch|faux|falso|onwaar|fałsz|falskt?|usann|epätosi"
)
_CROSS = re.compile("[✗✘✕✖ûý]")
_UNDECIDED = re.compile("o|tb[acd]|todo|pending|requested|maybe|unknown")


def mark_of(cell: Cell) -> Mark:
    if not isinstance(cell, str):
        return Mark.UNCLEAR
    # U+FE0F asks for a symbol to be drawn as an emoji.
    word = values.text(cell).replace("\ufe0f", "").lower()
    for pattern, mark in ((_YES, Mark.YES), (_NO, Mark.NO), (_CROSS, Mark.CROSS)):
        if pattern.fullmatch(word):
            return mark
    # "x (until June)" and "no, left" are marks with a remark, not levels.
    first = re.split(r"[\s,;(]", word)[0]
    is_remark = any(pattern.fullmatch(first) for pattern in (_YES, _NO, _CROSS, _UNDECIDED))
    if is_remark or "?" in word or not re.search(r"[^\W\d_]", word) or values.looks_like_date(cell):
        return Mark.UNCLEAR
    return Mark.LEVEL
