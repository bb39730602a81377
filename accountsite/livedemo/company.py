"""Example Ltd: its people, its accounts, and the access that it intends."""

from collections.abc import Iterator
from typing import NamedTuple

NAME = "Example Ltd"
REGION = "us-east-1"
# How far back the demo's records go.
AGE_IN_DAYS = 42


class Account(NamedTuple):
    id: str
    unit: str
    owner: str


ACCOUNTS = {
    "Management": Account("111122223333", "", "ann"),
    "Security": Account("210987654321", "Security", "ann"),
    "Log archive": Account("123456789012", "Security", "ann"),
    "Shop production": Account("444455556666", "Production", "cy"),
    "Shop staging": Account("777788889999", "Staging", "cy"),
    "Payments production": Account("333344445555", "Production", "fay"),
    "Payments staging": Account("666677778888", "Staging", "fay"),
    "Mobile production": Account("888899990000", "Production", "max"),
    "Mobile staging": Account("999900001111", "Staging", "max"),
    "Data": Account("012345678901", "Production", "hal"),
    "Sandbox": Account("555555555555", "Other", "ben"),
    "Old website": Account("101010101010", "Other", "ben"),
}
# Nobody has made Accountsite's role in it.
UNREADABLE = "Old website"
PRODUCTION = ["Shop production", "Payments production", "Mobile production"]
STAGING = ["Shop staging", "Payments staging", "Mobile staging"]


class Department(NamedTuple):
    # The first is the manager.
    people: list[str]
    title: str
    # The level that its Identity Center group is mapped to and holds, by account.
    levels: dict[str, str]


def _product(name: str, people: str) -> Department:
    levels = {f"{name} production": "ReadOnly", f"{name} staging": "Developer"}
    return Department(people.split(), "Developer", {**levels, "Sandbox": "Developer"})


DIRECTOR, LEAVER = "pat", "kim"
DEPARTMENTS = {
    "Security": Department(
        ["ann", "dee", "omar", "rita"],
        "Security engineer",
        dict.fromkeys(["Security", "Log archive", *PRODUCTION, "Data"], "SecurityAudit"),
    ),
    "Platform": Department(
        ["ben", "ada", "ian", "noor", "sam", "tess"],
        "Platform engineer",
        dict.fromkeys([*PRODUCTION, *STAGING], "Operator"),
    ),
    "Shop": _product("Shop", "cy eli abe bea dan eva finn gia hugo isla jon"),
    "Payments": _product("Payments", "fay gus kai lena milo nia otto pia raj"),
    "Mobile": _product("Mobile", "max cleo dev ella fred gwen hana ivo"),
    "Data": Department(
        ["hal", "ivy", "kim", "luca", "mae", "ned", "opal"], "Analyst", {"Data": "Analyst"}
    ),
    "Support": Department(
        ["sue", "quin", "rosa", "theo", "uma", "vic", "wes"],
        "Support agent",
        {"Shop production": "Support"},
    ),
    "Finance": Department(["zoe", "xia", "yan", "pat"], "Accountant", {"Management": "Billing"}),
    "Contractors": Department(["lou", "jo", "lee", "ray"], "Contractor", {}),
}
PEOPLE = {person: name for name, each in DEPARTMENTS.items() for person in each.people}


class Personal(NamedTuple):
    person: str
    account: str
    level: str
    # Counted from today.
    last_day: int | None = None


# Mapped, and held in Identity Center.
PERSONAL = [
    Personal("ann", "Management", "Administrator"),
    Personal("ann", "Security", "Administrator"),
    Personal("ben", "Management", "Administrator"),
    Personal("ben", "Sandbox", "Administrator"),
    Personal("cy", "Shop production", "Operator"),
    Personal("fay", "Payments production", "Operator"),
    Personal("max", "Mobile production", "Operator"),
    Personal("finn", "Mobile production", "ReadOnly"),
    Personal("isla", "Mobile production", "Operator"),
    Personal("lou", "Shop staging", "Developer", 120),
    Personal("jo", "Shop staging", "Developer", -19),
    Personal("lee", "Mobile staging", "Developer", 9),
    Personal("ray", "Payments staging", "Developer", 60),
]
# Mapped, and held as IAM users, if at all.
OUTSIDE_IDENTITY_CENTER = [
    Personal("ann", "Management", "admins"),
    Personal("kim", "Data", "analysts"),
    Personal("luca", "Data", "analysts"),
    Personal("ben", UNREADABLE, ""),
    Personal("abe", UNREADABLE, ""),
]
# The first review revokes it.
REVOKED = Personal("dan", "Mobile production", "ReadOnly")
# Held with no mapping, until the first plan revokes them.
LEFTOVERS = [
    Personal("kai", "Shop staging", "Developer"),
    Personal("dev", "Shop staging", "Developer"),
    REVOKED,
    Personal("ned", "Payments staging", "ReadOnly"),
    Personal("theo", "Sandbox", "Developer"),
    Personal("yan", "Sandbox", "ReadOnly"),
]

# Each server's account and instance type, and its admin, moderator and viewer.
SERVERS = {
    "shop-web-1": ("Shop production", "m6i.large", ["cy", "ben", "eli"]),
    "shop-web-2": ("Shop production", "m6i.large", ["cy", "ben", "eli"]),
    "shop-preview": ("Shop staging", "t3.medium", ["cy", "eli", "dee"]),
    "payments-batch": ("Payments production", "c6i.xlarge", ["fay", "ben", "gus"]),
    "notebooks": ("Data", "r6i.large", ["hal", "ivy", "dee"]),
}

# Whom a visitor can be. The first is the operator.
PERSONAS = {
    "ann": "operator, who may do everything",
    "ben": "moderator, who approves requests",
    "cy": "manager with no role, who reviews a team",
    "dee": "viewer",
    "eli": "developer with no role, who asks for access",
}


def email(person: str) -> str:
    return f"{person}@example.com"


def id_of(account: str) -> str:
    return ACCOUNTS[account].id


def group_levels() -> Iterator[tuple[str, str, str]]:
    """Each group, account and level."""
    for name, department in DEPARTMENTS.items():
        for account, level in department.levels.items():
            yield name, account, level
