"""The columns of a sheet of mappings, and how each is recognised."""

import re

from common.sheets import values
from common.sheets.columns import Column
from common.sheets.formats.base import Cell
from common.sheets.known_columns import ACCOUNT_ID
from common.sheets.table import Table, find_table
from common.sheets.workbook import Workbook
from mappings.models import MappingUpload
from mappings.services.mappings import CLIENT_HEADING


def _looks_like_domain(cell: Cell) -> bool:
    return re.fullmatch(r"[\w.-]+\.[a-zA-Z][\w-]+", values.shown(cell).strip()[:300]) is not None


EMAIL = Column(
    "email",
    "email address",
    name="(user|work|primary)?(e?mail(addr(ess)?|adresse|id)?s?)|upn|userprincipalname",
    hint="mail|correo|courriel",
    looks_right=values.looks_like_email,
    required=True,
    option="email_column",
)
DOMAIN = Column(
    "domain",
    "domain",
    name="(org|organi[sz]ation(al)?)?domain(name)?s?",
    hint="domain|domane|domini",
    looks_right=_looks_like_domain,
    required=True,
    option="domain_column",
    other_remedy=" Or give one domain for all rows (domain).",
)
OPTIONAL = [
    Column(
        "valid_from",
        "start date",
        name="(valid|access|effective)?(from|starts?)(at|on|date)?",
        option="valid_from_column",
    ),
    Column(
        "valid_to",
        "end date",
        name="(valid|access|effective)?(to|until|till|through|ends?|expir(es|y|ation))(at|on|date)?",
        option="valid_to_column",
    ),
    Column("metadata", "metadata", name="metadata"),
    Column(CLIENT_HEADING, "client", name="accountsiteclient"),
]
LEVEL = Column("level", "level", name="(access)?level|permissionset", option="level_column")
GROUP = Column("group", "group", name="group(name)?", option="group_column")
STATUS = Column("status", "status", name="status", option="status_column")


def find_mappings(workbook: Workbook, upload: MappingUpload) -> Table:
    columns = [EMAIL, ACCOUNT_ID, DOMAIN.optional() if upload.domain else DOMAIN, *OPTIONAL]
    columns += [LEVEL, STATUS]
    chosen = {column.key: getattr(upload, column.option, "") for column in columns}
    return find_table(workbook, columns, upload.sheet, chosen)
