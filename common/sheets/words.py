"""Compares what people type with a list of words."""

import re
import unicodedata

_GAPS = re.compile(r"[\s_.()<>\[\]\u2010-\u2015\u2212-]+")
_LEVEL = re.compile(
    r"(aws ?)?(admin(istrator)?|read ?(only|write)?|view(er| ?only)|power ?user|billing|full"
    r"|security ?audit(or)?|write|ro|rw)( ?access)?|awsreservedsso .*|arn:aws.*:role/.*|\w+access"
)


def folded(text: str) -> str:
    """In lower case, without accents, and with a space for each run of dashes, dots or brackets."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _GAPS.sub(" ", text).strip().casefold()


def looks_like_level(text: str) -> bool:
    return _LEVEL.fullmatch(folded(text)) is not None


def word_set(listed: str) -> frozenset[str]:
    return frozenset(folded(each) for each in listed.split(","))


# What people and programs write in a cell that has no value. A dash folds to "".
NOTHING = word_set(
    """-, /, n/a, na, n.a., none, null, nil, nan, nat, \\N, empty, blank, not applicable, k.a.,
    kein, keine, entfällt, aucun, aucune, néant, s/o, ninguno, ninguna, nenhum, nenhuma, nessuno,
    nessuna, geen, n.v.t., nvt, ingen, brak"""
)
# What they write when there is a value, but they do not know it.
UNKNOWN = word_set("?, ??, ???, tbd, tbc, tba, todo, unknown, undefined, unbekannt, inconnu")
