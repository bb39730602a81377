"""What a person holds or is held in an account, with the intended beside the actual."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import QuerySet

from iam.models import IamUser
from iam.services import credentials
from mappings.models import BaseMapping, GroupMapping, UserMapping
from memberships.models import Membership
from reviews import last_use
from reviews.grants import Grant
from reviews.levels import Levels
from reviews.models import Finding, ReviewSettings
from reviews.models.campaigns import Source
from reviews.providers import UnknownHolders
from reviews.services.group_access import MappedGroup
from tenants.models import AuditLog, User


class LineKey(NamedTuple):
    email: str
    account_id: str
    # Two clients may have the same account ID, and each intends its own access there.
    client_id: UUID
    # Only of a user that is linked to nobody.
    user_name: str = ""


def key_of(grant: Grant) -> LineKey:
    user_name = "" if grant.email else grant.user_name
    return LineKey(grant.email, grant.account_id, grant.store.client_id, user_name)


@dataclass
class Line:
    """A person in an account: what is intended, beside what is actual."""

    email: str
    account_id: str
    account_name: str = ""
    mappings: list[UserMapping] = field(default_factory=list)
    iam_users: list[tuple[Grant, credentials.Held]] = field(default_factory=list)
    assignments: list[Grant] = field(default_factory=list)
    # Each IAM user's ID, with its `Holdings.levels_of`.
    levels: list[tuple[Any, list[str]]] = field(default_factory=list)
    group_mappings: list[GroupMapping] = field(default_factory=list)
    is_intended_administrator: bool = False
    # A group that is mapped to the account may cover them: its members are not known.
    may_be_covered: bool = False
    # One for each of `assignments`.
    uses: list[last_use.Use] = field(default_factory=list)
    role_holdings: list[Grant] = field(default_factory=list)
    # Roles there that they may hold through an identity provider.
    unknown_roles: list[str] = field(default_factory=list)


@dataclass
class Holdings:
    mappings: list[UserMapping]
    grants: list[Grant]
    memberships: QuerySet[Membership]
    findings: QuerySet[Finding]
    activity: list[AuditLog]
    # For each account, why some checks cannot be made there.
    unknown: dict[str, list[str]]
    account_names: dict[str, str]
    email: str = ""
    account_id: str = ""
    user: User | None = None
    roles: Any = ()
    # For a person: the mapped groups that they are in, and those whose members are not known.
    groups: list[MappedGroup] = field(default_factory=list)
    # By account, the roles that anyone may hold through an identity provider.
    unknown_holders: dict[str, UnknownHolders] = field(default_factory=dict)
    # Whether more may be held than is listed, as something could not be read.
    may_be_more: bool = False
    # The query for `mappings`, for a page that reads only those that it shows.
    mapping_query: QuerySet[UserMapping] = field(default_factory=UserMapping.objects.none)

    @property
    def group_mappings(self) -> list[GroupMapping]:
        return [each.mapping for each in self.groups if each.members or not self.email]

    @property
    def more_may_be_intended(self) -> bool:
        return bool(_with_unknown_members(self.groups))

    @property
    def intended_administrators(self) -> list[Line]:
        lines = self._intended_lines().values()
        found = {(e.email, e.account_id): e for e in lines if e.is_intended_administrator}
        return list(found.values())

    @cached_property
    def _administrator_levels(self) -> dict[Any, dict[str, list[str]]]:
        rows: list[BaseMapping] = [*self.mappings, *self.group_mappings]
        settings = ReviewSettings.objects.filter(client__in={e.client_id for e in rows if e.level})
        return dict(settings.order_by().values_list("client", "administrator_levels"))

    def _makes_administrator(self, mapping: BaseMapping) -> bool:
        levels = self._administrator_levels.get(mapping.client_id, {})
        is_named = mapping.level.lower() in levels.get(mapping.aws_account_id, ())
        return is_named and mapping.state == "active"

    def _intended_lines(self) -> dict[LineKey, Line]:
        found: dict[LineKey, Line] = {}

        def line(email: str, mapping: BaseMapping) -> Line:
            key = LineKey(email, mapping.aws_account_id, mapping.client_id)
            if key not in found:
                found[key] = Line(email, key.account_id, self.account_names.get(key.account_id, ""))
            found[key].is_intended_administrator |= self._makes_administrator(mapping)
            return found[key]

        for mapping in self.mappings:
            line(mapping.email, mapping).mappings.append(mapping)
        for shared, members in self.groups:
            for email in sorted({each.email for each in members or () if each.email}):
                line(email, shared).group_mappings.append(shared)
        return found

    @property
    def iam_users(self) -> list[tuple[Grant, credentials.Held]]:
        users = [each for each in self.grants if each.source == Source.IAM_USER]
        held = credentials.held_by(IamUser.objects.filter(pk__in=[each.user_id for each in users]))
        return [(each, held[each.user_id]) for each in users if each.user_id in held]

    def levels_of(self, grant: Grant) -> list[str]:
        """An IAM user's groups. "" stands for the policies that are attached to it."""
        return sorted(self._levels.held_by(grant), key=lambda level: (not level, level.lower()))

    @cached_property
    def _levels(self) -> Levels:
        users = [each for each in self.grants if each.source == Source.IAM_USER]
        return Levels(
            {each.store for each in users}, [e.user_id for e in users] if self.email else None
        )

    @property
    def assignments(self) -> list[Grant]:
        return [each for each in self.grants if each.source == Source.IDENTITY_CENTER]

    @cached_property
    def uses(self) -> list[last_use.Use]:
        return list(last_use.of_grants(self.grants).values())

    @property
    def uses_by_level(self) -> list[last_use.Use]:
        """A level that is held in several ways is listed once."""
        found = {
            (e.grant.account_id, e.grant.user_id, e.grant.permission_set): e for e in self.uses
        }
        return list(found.values())

    @property
    def use_doubts(self) -> list[str]:
        return sorted({each.doubt for each in self.uses if each.doubt})

    @property
    def role_holdings(self) -> list[Grant]:
        return [each for each in self.grants if each.is_role]

    @property
    def unknown_roles(self) -> list[dict[str, Any]]:
        return [
            {"account_id": account, "roles": each.roles, "reason": each.why}
            for account, each in self.unknown_holders.items()
        ]

    @property
    def other_unknown(self) -> dict[str, list[str]]:
        """`unknown`, without what `unknown_holders` says."""
        return {
            account: rest
            for account, reasons in self.unknown.items()
            if (rest := [why for why in reasons if why != str(self.unknown_holders.get(account))])
        }

    def lines(self) -> list[Line]:
        found = self.lines_by_key()
        return [found[key] for key in sorted(found, key=lambda key: (not key.email, key))]

    def lines_by_key(self) -> dict[LineKey, Line]:
        found = self._intended_lines()

        def line(grant: Grant) -> Line:
            name = self.account_names.get(grant.account_id, "")
            return found.setdefault(key_of(grant), Line(grant.email, grant.account_id, name))

        for grant, held in self.iam_users:
            theirs = line(grant)
            theirs.iam_users.append((grant, held))
            theirs.levels.append((grant.user_id, self.levels_of(grant)))
        for use in self.uses:
            theirs = line(use.grant)
            theirs.assignments.append(use.grant)
            theirs.uses.append(use)
        for grant in self.role_holdings:
            line(grant).role_holdings.append(grant)
        unknown = _with_unknown_members(self.groups)
        for key, each in found.items():
            each.may_be_covered = (key.client_id, key.account_id) in unknown
            if each.email and (holders := self.unknown_holders.get(each.account_id)):
                listed = {grant.permission_set.lower() for grant in each.role_holdings}
                each.unknown_roles = [name for name in holders.roles if name.lower() not in listed]
        return found


def _with_unknown_members(groups: list[MappedGroup]) -> set[tuple[UUID, str]]:
    """The accounts, each with its client."""
    unknown = [each.mapping for each in groups if each.members is None]
    return {(each.client_id, each.aws_account_id) for each in unknown if each.state == "active"}
