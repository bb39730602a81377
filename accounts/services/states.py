"""Tells from a list's word for an account's state whether the account is still in use."""

import re
import unicodedata

_NOT_IN_USE = re.compile(
    r"^(no|n|nein|non|nee|false|falsch|faux|0|off|old|alt|gone|dead|eol)$|\b(not|nicht|no longer)\b"
    r"|suspend|suspens|sospes|clos(ed|ing|ure)|^close|pending|delet|remov|terminat|cancel|retir"
    r"|decom|deprecat|disabl|archiv|expir|obsol|unused|dormant|\bb?locked|sunset|shut|planned"
    r"|(in|de|des|dis|non ?-?|no )a[ckt]?ti[vfe]|geschlossen|gesperrt|geloscht|stillgelegt"
    r"|gekundigt|\bferme|clotur|supprim|cerrad|elimin|chius|fechad|gesloten|opgeheven"
    r"|stangd|lukket|zamkni"
)


def is_in_use(state: str) -> bool:
    """People have many words for a live account, so only those for the opposite are listed."""
    return not _NOT_IN_USE.search(_plain(state))


def is_usual(state: str) -> bool:
    return _plain(state) in ("", "active")


def _plain(state: str) -> str:
    letters = unicodedata.normalize("NFKD", state[:200].casefold())
    return "".join(each for each in letters if not unicodedata.combining(each)).strip(". ")
