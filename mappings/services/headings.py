"""The columns of a sheet of mappings, and their headings in the common European languages.

Headings are matched in lower case, without spaces, accents or punctuation.
"""

import re

from common.sheets import values
from common.sheets.columns import Column
from common.sheets.formats.base import Cell
from common.sheets.known_columns import EMAIL as EMAIL
from common.sheets.known_columns import OF, USER_WORDS
from mappings.services.exporting import CLIENT_HEADING, NAME_HEADING

_NAME = "name|nom|nombre|nome|naam|nazwa|namn|navn|nimi"
_DOMAIN = "domain|domane|domaene|domaine|dominio|domein|domena|doman|domene|verkkotunnus"
_GROUP = "group|gruppe|groupe|grupo|gruppo|groep|grupa|grupp|ryhma"
_VALID = (
    "valid|validity|access|effective|gu?e?ltig|gultigkeit|befristet|zugriff|zugang|valide|valable"
    "|validite|acces|valido|validez|vigencia|acceso|validita|validade|geldig|toegang|wazn[eya]"
    "|dostep|giltig|gyldig|voimassa"
)
_DATE = "date|datum|fecha|data|dato|paiva|pvm"
_START = (
    "from|starts?|begins?|ab|von|beginn|anfang|debut|du|depuis|apartirde|apartirdu|desde|inicio"
    "|dal|inizio|van|vanaf|ingangs|od|rozpoczecia|poczatek|fran|fra|alkaen|alku|alkamis"
)
_END = (
    "to|until|till|through|ends?|expir(es|y|ation)|bis|ende|ablauf|fin|au|jusquau|jusqua|echeance"
    "|hasta|caducidad|vencimiento|expiracion|al|finoal?|fine|scadenza|ate|fim|termino|expiracao"
    "|validade|tot|totenmet|eind|einde|verval|do|zakonczenia|koniec|wygasniecia|waznosci"
    "|til|tom|slut|slutt|utgangs|udlobs?|utlops?|asti|loppu|paattymis"
)
# Dates that are about something other than the access.
_OTHER_DATES = "contract|employment|vertrag|contrat|review|passw"
# The endings of domains, apart from countries'. A user name such as ann.lee has none of them.
_ENDINGS = (
    "com|org|net|edu|gov|mil|int|info|biz|pro|app|dev|cloud|tech|online|site|xyz|aws|digital"
    "|group|global|company|agency|systems|services|solutions|software|network|consulting|team"
    "|email|shop|store|bank|health|media|studio|aero|coop|cat|eus|swiss|berlin|london|paris"
    "|local|internal|intern|intra|corp|lan|home|example|test"
)


def _looks_like_domain(cell: Cell) -> bool:
    written = values.shown(cell).strip()[:300].lower()
    return re.fullmatch(rf"[\w.-]+\.([a-z]{{2}}|{_ENDINGS})", written) is not None


# A column that says who a row is about, though perhaps not by address.
PERSON = Column(
    "person",
    "person",
    name=f"(({_NAME}){OF})?(iam|sso|aws)?({USER_WORDS})({_NAME}|id)?s?"
    "|login(name|id)?|samaccountname|(full|display|first|last)name|identity",
)
# A column of people who may be the ones meant, or may only answer for them.
OWNER = re.compile(
    "owner|request[eo]r|requestedby|contact|besitzer|eigentumer|antragsteller|proprietaire"
    "|demandeur|propietario|solicitante|proprietario|richiedente|eigenaar|aanvrager|wlasciciel"
)
DOMAIN = Column(
    "domain",
    "domain",
    name=f"(org|organi[sz]ation(al)?)?(({_NAME}){OF})?({_DOMAIN}|domeny)n?({_NAME})?s?",
    hint="domain|domane|domini|domein|domen",
    looks_right=_looks_like_domain,
    required=True,
    option="domain_column",
    other_remedy=" Or give one domain for all rows (domain).",
    other=f"^({PERSON.name}|{_NAME}|alias)$|domain(user|login|account)|manager|owner",
)
OPTIONAL = [
    Column(
        "valid_from",
        "start date",
        name=f"({_VALID})?(({_DATE}){OF})?({_START})(at|on|am|{_DATE})?",
        option="valid_from_column",
        other=_OTHER_DATES,
    ),
    Column(
        "valid_to",
        "end date",
        name=f"({_VALID})?(({_DATE}){OF})?({_END})(at|on|am|{_DATE})?",
        option="valid_to_column",
        other=_OTHER_DATES,
    ),
    Column("metadata", "metadata", name="metadata"),
    Column(CLIENT_HEADING, "client", name="accountsiteclient"),
]
# Taken before the others, so that it is mistaken for none of them, and then passed over.
NAME_FOR_READING = Column(
    NAME_HEADING, "account name", name="accountnameforreading", is_advisory=True
)
_BARE_LEVEL = "levels?|stufe|niveau|nivel|livello|poziom|niva|taso"
LEVEL = Column(
    "level",
    "level",
    name=f"(aws|sso)?((access|permission)?levels?|permissionsets?(name)?)|(aws|iam|sso)role(name)?"
    f"|({_BARE_LEVEL})({OF}(acces|acceso|accesso|acesso|dostepu|uprawnien))?"
    "|(zugriffs|zugangs|berechtigungs)(stufe|ebene|level)|berechtigungssatz"
    "|(jeu|ensemble)dautorisations?|conjuntode(permisos|permissoes)|setdiautorizzazioni"
    "|zestawuprawnien|machtigingenset|(toegangs|adgangs|tilgangs|atkomst|behorighets)(niveau|niva)"
    "|(kayttooikeus|oikeus)taso",
    option="level_column",
    is_landmark=True,
    other="job|career|senior|grade|risk|support",
    second_best=f"^({_BARE_LEVEL})$|role",
)
# These may as well hold job titles or free text.
ROLE = Column(
    "role",
    "level",
    name="(access|account)?(role|rolle|rol|ruolo|papel|funcao|rola|roll|rooli)(name|s|n)?"
    "|access|permissions?|rights|berechtigung(en)?|zugriff|droits|acces|permisos?|acceso"
    "|permessi|permissao|permissoes|rechten|uprawnienia|behorighet|rettigheder|rettigheter",
    option="level_column",
)
GROUP = Column(
    "group",
    "group",
    name=f"(({_NAME}){OF})?(aws|sso|idc|identitycenter)?({_GROUP}|grupy)n?(display)?({_NAME})?s?",
    option="group_column",
    is_landmark=True,
    is_advisory=True,
)
STATUS = Column(
    "status",
    "status",
    name="(access|user|account|employee|employment|approval|request)?"
    "(status|state|statut|etat|estado|stato|situacao|stan|tila|active|enabled|aktiv|actif|activo)",
    option="status_column",
    second_best="^(?!.*status)",
    is_advisory=True,
)
