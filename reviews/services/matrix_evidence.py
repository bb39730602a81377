"""What lies behind one cell of the matrix. All but the cell itself is read as it is now."""

from functools import cached_property
from typing import NamedTuple

from common import validators
from iam.models import IamUser
from iam.services import credentials
from mappings.models import GroupMapping, UserMapping
from reviews import grants, last_use
from reviews.grant import Grant
from reviews.levels import OWN_POLICIES, Levels
from reviews.models import Finding
from reviews.models.campaigns import Source
from reviews.services import findings, granting
from reviews.services.group_access import MappedGroup, with_members
from reviews.services.matrix import Filters, Matrix
from tenants.access.actor import Actor
from tenants.models import Client


class Holding(NamedTuple):
    grant: Grant
    levels: list[str]
    last_use: str


class Evidence:
    def __init__(self, actor: Actor, client: Client, email: str, account_id: str) -> None:
        actor.require("review.read", client)
        self.actor, self.client = actor, client
        self.email = validators.clean_email(email)
        self.account_id = validators.clean_account_id(account_id)
        matrix = Matrix(actor, Filters(email=self.email, account=self.account_id), client.pk)
        self.cell = next(matrix.cells(matrix.rows()), None)
        self.column = next(iter(matrix.accounts), None)
        (self.about,) = matrix.people.about([(client.pk, self.email)])
        self._mapped_here = {
            "client": client,
            "aws_account_id": self.account_id,
            "deleted_at": None,
        }

    @cached_property
    def mappings(self) -> list[UserMapping]:
        rows = self.actor.visible(UserMapping).filter(email=self.email, **self._mapped_here)
        return list(rows.select_related("upload", "created_by"))

    @cached_property
    def groups(self) -> list[MappedGroup]:
        """The mapped groups that they are in, and those whose members are not known."""
        rows = self.actor.visible(GroupMapping).filter(**self._mapped_here)
        found = with_members(rows.select_related("upload", "created_by"), self.email)
        return [each for each in found if each.members != []]

    @cached_property
    def holdings(self) -> list[Holding]:
        held = grants.of_client(self.client.pk, self.email, [self.account_id])
        users = [each.user_id for each in held if each.source == Source.IAM_USER]
        levels = Levels([each.store for each in held if each.user_id in users], users)
        uses = {key: each.summary for key, each in last_use.of_grants(held).items()}
        secrets = credentials.held_by(IamUser.objects.filter(pk__in=users))
        return [
            Holding(
                each,
                sorted(levels.held_by(each), key=lambda name: (name == OWN_POLICIES, name)),
                _last_use(secrets[each.user_id])
                if each.user_id in secrets
                else uses.get(each.reference, "last use unknown"),
            )
            for each in held
        ]

    @cached_property
    def findings(self) -> list[Finding]:
        """All about the person here, and any about a group that leaves them without a level."""
        current = self.actor.visible(Finding).filter(client=self.client, closed_at=None)
        keys = self.cell.says.finding_keys.splitlines() if self.cell else []
        here = current.filter(account_id=self.account_id)
        return list(here.filter(email=self.email) | here.filter(key__in=keys))

    @property
    def differences(self) -> list[Finding]:
        """The findings that give the cell its state."""
        keys = self.cell.says.finding_keys.splitlines() if self.cell else []
        return [each for each in self.findings if each.key in keys]

    def commands(self) -> list[str]:
        """Those that would make AWS match the mappings."""
        scripts = [self._commands_for(each) for each in self.differences]
        return [line for script in dict.fromkeys(map(tuple, scripts)) for line in script]

    def _commands_for(self, finding: Finding) -> list[str]:
        if finding.kind != "mapping_without_access":
            return findings.commands_for(finding)
        if self.about.is_disabled or not (finding.email and finding.level):
            return []
        return granting.commands(self.client.pk, self.email, self.account_id, finding.level)


def _last_use(held: credentials.Held) -> str:
    uses = filter(None, [held.password_last_used, *(each.last_used for each in held.keys)])
    if latest := max(uses, default=None):
        return f"password or key last used {latest:%Y-%m-%d}"
    return "no use of a password or key is known"
