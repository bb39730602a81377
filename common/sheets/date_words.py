"""The words found in dates, in the common European languages, without accents."""

from common.sheets.words import word_set

_MONTHS = [
    "january januar janner janvier enero janeiro gennaio januari styczen stycznia",
    "february februar fevrier febrero fevereiro febbraio februari luty lutego",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca",
    "april avril abril aprile kwiecien kwietnia",
    "may mai mayo maio maggio mei maj maja",
    "june juni juin junio junho giugno czerwiec czerwca",
    "july juli juillet julio julho luglio lipiec lipca",
    "august aout agosto augustus augusti sierpien sierpnia",
    "september septembre septiembre setiembre setembro settembre wrzesien wrzesnia",
    "october oktober octobre octubre outubro ottobre pazdziernik pazdziernika",
    "november novembre noviembre novembro listopad listopada",
    "december dezember decembre diciembre dezembro dicembre desember grudzien grudnia",
]

# Weekdays, the endings of ordinals, and the words that join a date's parts.
FILLERS = frozenset(
    """
    monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri
    sat sun montag dienstag mittwoch donnerstag freitag samstag sonntag lundi mardi mercredi jeudi
    vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo segunda terca
    quarta quinta sexta feira lunedi martedi mercoledi giovedi venerdi sabato domenica maandag
    dinsdag woensdag donderdag vrijdag zaterdag zondag st nd rd th er o of the de del den le r
    """.split()  # noqa: SIM905
)

NO_END = word_set(
    """
    never, never expires, no end, no end date, no expiry, no expiry date, no expiration, no limit,
    does not expire, not set, permanent, permanently, perm, perpetual, indefinite, indefinitely,
    unlimited, infinite, infinity, ∞, forever, always, ongoing, on going, open, open ended,
    until further notice, until revoked, unbefristet, unbegrenzt, nie, niemals, dauerhaft, offen,
    bis auf weiteres, jamais, illimite, illimitee, indetermine, indeterminee, permanente, sans fin,
    nunca, indefinido, indefinida, indeterminado, ilimitado, sin fin, sin limite, sem fim,
    sem prazo, mai, illimitato, indeterminato, nooit, onbepaald, onbeperkt, aldrig, aldri,
    tills vidare, tillsvidare, nigdy, bezterminowo
    """
)
NO_START = word_set("always, immediate, immediately, sofort, ab sofort, not set")


def month_of(word: str) -> int:
    """The month with this name, which may be cut short as far as three letters."""
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    if len(word) < 3 or len(found) != 1:
        raise ValueError(word)
    return found[0]
