"""The organisation's tree, and its Identity Center."""

import random
from datetime import UTC, datetime, timedelta

from accountsite.livedemo import company
from accountsite.livedemo.aws import policies
from accountsite.livedemo.company import AGE_IN_DAYS, email, id_of
from accountsite.standin import StandIn

# Held, and never signed in to.
_UNUSED = {
    ("wes", "Shop production"),
    ("ben", "Sandbox"),
    ("finn", "Mobile production"),
    ("isla", "Mobile production"),
}


def add_accounts(standin: StandIn) -> None:
    org = standin.organization
    workloads = org.add_unit("Workloads")
    units = {name: org.add_unit(name) for name in ("Security", "Other")}
    units |= {name: org.add_unit(name, workloads) for name in ("Production", "Staging")}
    for name, account in company.ACCOUNTS.items():
        standin.add_account(account.id, name, units.get(account.unit))
    guard = policies.denying("organizations:LeaveOrganization", "cloudtrail:StopLogging")
    org.add_policy("KeepTheTrail", guard, [org.root])
    org.add_policy("KeepTheLogs", policies.denying("s3:DeleteBucket"), [units["Security"]])


class Center:
    """Takes people, accounts and levels by their names."""

    def __init__(self, standin: StandIn) -> None:
        self._trail, self._chance = standin.trail, random.Random(0)
        self._center = center = standin.enable_identity_center(
            company.REGION, owner=id_of("Management")
        )
        self._users = {person: center.add_user(email(person)) for person in company.PEOPLE}
        for person, user in self._users.items():
            center.users[user]["DisplayName"] = person.title()
        self._levels = {
            name: center.add_permission_set(name, "PT8H", inline=inline)
            for name, inline in policies.LEVELS.items()
        }
        self._levels["Administrator"] = center.add_permission_set(
            "Administrator", managed=["arn:aws:iam::aws:policy/AdministratorAccess"]
        )
        self._add_groups()
        for person, account, level, _ in company.PERSONAL + company.LEFTOVERS:
            center.assign(id_of(account), self._levels[level], self._users[person])
            self._sign_in_earlier(person, account, level)
        for person, account, level, _ in company.PERSONAL:
            self._sign_in_lately(person, account, level)

    def assign(self, person: str, account: str, level: str) -> None:
        """As someone would in AWS's console. The person then uses it."""
        self._center.assign(id_of(account), self._levels[level], self._users[person])
        self._sign_in(person, account, level, days_ago=2)

    def delete_user(self, person: str) -> None:
        self._center.delete_principal(self._users[person])

    def _add_groups(self) -> None:
        groups = {
            name: self._center.add_group(name, [self._users[each] for each in department.people])
            for name, department in company.DEPARTMENTS.items()
        }
        for group, account, level in company.group_levels():
            self._center.assign(id_of(account), self._levels[level], groups[group])
            for person in company.DEPARTMENTS[group].people:
                self._sign_in_earlier(person, account, level)
                self._sign_in_lately(person, account, level)

    def _sign_in_earlier(self, person: str, account: str, level: str) -> None:
        self._sign_in(person, account, level, AGE_IN_DAYS + self._chance.uniform(1, 20))

    def _sign_in_lately(self, person: str, account: str, level: str) -> None:
        if person != company.LEAVER:
            self._sign_in(person, account, level, self._chance.triangular(0.1, 18, 0.1))

    def _sign_in(self, person: str, account: str, level: str, days_ago: float) -> None:
        if (person, account) not in _UNUSED:
            when = datetime.now(UTC) - timedelta(days_ago)
            self._trail.sign_in(self._center, self._users[person], id_of(account), level, when)
