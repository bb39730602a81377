"""Whether the cause of a change still holds. It asks the database, and never AWS."""

from collections.abc import Collection
from datetime import datetime
from functools import cached_property
from uuid import UUID

from iam.models import SsoMember, SsoUser, Store
from mappings.models import GroupMapping, UserMapping
from provisioning.models import Assignment, Change, ProvisionedAccount
from provisioning.services.mandate import Mandate, giving
from reviews import grants
from reviews.intended import Intent


class Causes:
    """For many changes of one client. It knows the mappings as they were when it was made."""

    def __init__(self, client_id: UUID, account_ids: Collection[str]) -> None:
        self._client_id = client_id
        self._mandate = Mandate(client_id, account_ids)
        rows = ProvisionedAccount.objects.filter(client=client_id, account_id__in=account_ids)
        self._removes_unmapped = dict(rows.values_list("account_id", "remove_unmapped"))

    def why_not(self, change: Change) -> str:
        """Why the change should not be sent now. Empty while its cause holds."""
        if change.account_id not in self._removes_unmapped:
            return f"Account {change.account_id} is no longer provisioned."
        if change.is_grant:
            return self._against_granting(change)
        return self._against_revoking(change)

    def _against_granting(self, change: Change) -> str:
        mandate, key = self._mandate, change.assignment.key
        if change.group:
            intents, reached = mandate.of_group(change.group, key.account_id), self._members(change)
        else:
            intents = mandate.own(change.email, key.account_id)
            reached = {key.principal_id: change.email}
        for user_id, email in reached.items():
            if why := mandate.forbids(key, user_id, email, change.level):
                return f"A member of the group may not have it. {why}" if change.group else why
        if not any(each.level.lower() == change.level.lower() for each in intents):
            return "No mapping in force gives this level any more."
        if (user := self._user_read_since(change)) and not user.is_enabled:
            return f"{change.email} has been disabled in Identity Center."
        return ""

    def _against_revoking(self, change: Change) -> str:
        row = change.assignment
        if row.is_protected:
            return "The assignment is protected."
        is_user = row.principal_type == Assignment.PrincipalType.USER
        if is_user and self._mandate.revocation(
            row.key, row.principal_id, change.email, change.level
        ):
            return ""
        if why := self._covers_user(change) if is_user else self._covers_group(change):
            return why
        is_ours = row.ownership != Assignment.Ownership.NOT_OURS
        is_asked_for = row.revoke_requested or self._removes_unmapped[row.account_id]
        if not (is_ours or (is_asked_for and change.plan_id)):
            return "It was not granted here, and nobody asks for its removal any more."
        return ""

    def _covers_user(self, change: Change) -> str:
        mandate, account = self._mandate, change.account_id
        user = self._user_read_since(change)
        email = user.email if user and user.email else change.email
        if mandate.covering(email, account, change.level, groups=()):
            return f"A mapping of {email} now covers it."
        if mandate.has_left(email):
            return ""
        if self._is_mirror_newer(change):
            if found := mandate.covering(email, account, change.level):
                return f"The mapping of the group {found[0].group} now covers it."
            if not change.plan_id and mandate.intended.covers(email, account, change.level) is None:
                return "A group's mapping may cover it, and the group's members are not known."
        if found := self._group_mappings_since(change):
            return (
                f"The group {found[0].group} has been mapped since, and may cover it. Plan again."
            )
        return ""

    def _covers_group(self, change: Change) -> str:
        if giving(self._mandate.of_group(change.group, change.account_id), change.level):
            return f"A mapping of the group {change.group} now covers it."
        if email := self._member_mapped_since(change):
            return f"{email} has been mapped since, and would lose it with the group. Plan again."
        replacements = Change.objects.filter(
            plan=change.plan_id,
            action=Change.Action.GRANT,
            state=Change.State.FAILED,
            account_id=change.account_id,
            level=change.level,
        )
        if change.plan_id and replacements.exists():
            return "A grant of the same level in this account failed, and may have replaced it."
        return ""

    def _member_mapped_since(self, change: Change) -> str:
        """A member of its group for whom a new plan would first grant the level."""
        if not (read_at := _read_at(change)):
            return ""
        rows = UserMapping.objects.in_force().of_level(change.level)
        rows = rows.filter(
            client=self._client_id, aws_account_id=change.account_id, updated_at__gt=read_at
        )
        mapped = set(rows.values_list("email", flat=True)) & set(self._members(change).values())
        return min((each for each in mapped if not self._mandate.barred(each)), default="")

    def _group_mappings_since(self, change: Change) -> list[Intent]:
        """Those that give the level, and that the plan did not see in force as they are now."""
        if not (read_at := _read_at(change)):
            return []
        return [
            each
            for each in giving(self._group_mappings.get(change.account_id, ()), change.level)
            if max(self._updated[each.mapping_id], each.valid_from or read_at) > read_at
        ]

    @cached_property
    def _group_mappings(self) -> dict[str, list[Intent]]:
        found: dict[str, list[Intent]] = {}
        for (_, account), intents in self._mandate.intended.groups.items():
            found.setdefault(account, []).extend(intents)
        return found

    @cached_property
    def _updated(self) -> dict[int, datetime]:
        rows = GroupMapping.objects.filter(
            client=self._client_id, aws_account_id__in=self._group_mappings
        )
        return dict(rows.values_list("pk", "updated_at"))

    @cached_property
    def _mirrors(self) -> dict[str, Store]:
        """By the instance's ARN."""
        found = grants.directories(grants.mirrors([self._client_id])).values()
        return {each.identity_center["instance_arn"]: each for each in found}

    def _is_mirror_newer(self, change: Change) -> bool:
        """Whether the mirror knows the directory better than the change's plan did."""
        if not (read_at := _read_at(change)):
            return True
        store = self._mirrors.get(change.assignment.instance_arn)
        synced_at = store.as_of("identity_center") if store else None
        return bool(synced_at and synced_at > read_at)

    def _user_read_since(self, change: Change) -> SsoUser | None:
        """Its user, if a sync has read them since the plan did."""
        row = change.assignment
        if change.group or not (change.plan_id and self._is_mirror_newer(change)):
            return None
        store = self._mirrors.get(row.instance_arn)
        return SsoUser.objects.filter(store=store, aws_id=row.principal_id).first()

    def _members(self, change: Change) -> dict[str, str]:
        """The address of each enabled member of its group, by the user's ID."""
        row = change.assignment
        if not self._is_mirror_newer(change):
            return change.members
        members = SsoMember.objects.filter(
            store=self._mirrors.get(row.instance_arn),
            group__aws_id=row.principal_id,
            user__is_enabled=True,
        )
        return dict(members.values_list("user__aws_id", "user__email"))


def _read_at(change: Change) -> datetime | None:
    return change.plan.read_at if change.plan else None
