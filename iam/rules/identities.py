from typing import Any, TypeVar

from django.db.models import QuerySet

from iam.errors import (
    EntityAlreadyExists,
    InvalidInput,
    InvalidValue,
    LimitExceeded,
    UnmodifiableEntity,
)
from iam.evaluator import grammar
from iam.identifiers import email_of
from iam.models import (
    GroupMember,
    IamGroup,
    IamRole,
    IamUser,
    Identity,
    InstanceProfile,
    LoginProfile,
)
from iam.rules import trust
from iam.rules.base import (
    ItemRules,
    NamedRules,
    check_description,
    check_document,
    check_quota,
    find_policy,
    is_set,
)
from iam.rules.linked_roles import LINKED_PATH, linked_role
from iam.services import links
from tenants.services.records import Change, rules_for

I = TypeVar("I", bound=Identity)  # noqa: E741


def refuse_if_service_linked(identity: Identity) -> None:
    if identity.is_service_linked:
        raise UnmodifiableEntity(
            f"Cannot perform the operation on the protected role '{identity}' - this role is only "
            "modifiable by AWS"
        )


class IdentityRules(NamedRules[I]):
    """Takes `groups`, `users`, `attached_policies` and `inline_policies`, each as a whole."""

    def complete(self, change: Change[I]) -> None:
        super().complete(change)
        row = change.row
        row.permission_boundary = row.permission_boundary or ""
        if row.permission_boundary and is_set(change, "permission_boundary"):
            find_policy(row.store, row.permission_boundary, "permission_boundary")
        if is_set(change, "tags") and len({key.lower() for key in row.tags}) < len(row.tags):
            raise InvalidInput("Duplicate tag keys found. Keys are case insensitive.", "tags")

    def dependants(self, row: I) -> dict[str, QuerySet]:
        return {
            "detach all policies": row.attachments.all(),
            "delete policies": row.inline_policies.all(),
        }

    def write(self, change: Change[I]) -> None:
        super().write(change)
        links.replace(change.actor, change.row, change.options)
        if change.before:
            trust.rebind(change.actor, change.before, change.after)


@rules_for(IamUser)
class UserRules(IdentityRules[IamUser]):
    id_prefix, longest_name = "AIDA", 64

    def complete(self, change: Change[IamUser]) -> None:
        super().complete(change)
        change.row.email = email_of(change.row.name, change.row.tags)

    def dependants(self, row: Any) -> dict[str, QuerySet]:
        return {
            **super().dependants(row),
            "remove users from group": row.memberships.all(),
            "delete access keys": row.access_keys.all(),
            "delete login profile": LoginProfile.objects.filter(user=row),
            "deactivate MFA devices": row.mfa_devices.all(),
            "delete SSH keys": row.ssh_public_keys.all(),
            "delete signing certificates": row.signing_certificates.all(),
            "delete service credentials": row.service_specific_credentials.all(),
        }


@rules_for(IamGroup)
class GroupRules(IdentityRules[IamGroup]):
    id_prefix = "AGPA"

    def dependants(self, row: Any) -> dict[str, QuerySet]:
        return {**super().dependants(row), "remove users from group": row.members.all()}


@rules_for(IamRole)
class RoleRules(IdentityRules[IamRole]):
    """A service-linked role takes the option `custom_suffix`."""

    id_prefix, longest_name = "AROA", 64

    def complete(self, change: Change[IamRole]) -> None:
        role, field = change.row, "assume_role_policy_document"
        if change.before is None and role.is_service_linked:
            vars(role).update(
                linked_role(role.service_name, change.options.get("custom_suffix", ""))
            )
        elif change.before is None and role.path.startswith(LINKED_PATH):
            raise InvalidInput(f"{LINKED_PATH} is reserved for service-linked roles.", "path")
        elif change.touches(field, "permission_boundary", "max_session_duration"):
            refuse_if_service_linked(role)
        super().complete(change)
        if is_set(change, field):
            stored = change.before.assume_role_policy_document if change.before else ""
            check_document(role.assume_role_policy_document, field, grammar.Use.TRUST, stored)
            size = grammar.size(role.assume_role_policy_document)
            check_quota(role.store, "trust_policy_size", size, field)
            trust.check_principals(role, field)
        check_description(role.description)
        if not is_set(change, "max_session_duration"):
            return
        if role.max_session_duration is None:
            role.max_session_duration = 3600
        if not 3600 <= role.max_session_duration <= 43_200:
            raise InvalidValue("This must be from 3,600 to 43,200 seconds.", "max_session_duration")

    def dependants(self, row: Any) -> dict[str, QuerySet]:
        policies = {} if row.is_service_linked else super().dependants(row)
        return {**policies, "remove roles from instance profile": row.instance_profiles.all()}


@rules_for(GroupMember)
class MemberRules(ItemRules[GroupMember]):
    def complete(self, change: Change[GroupMember]) -> None:
        row = change.row
        groups = GroupMember.objects.filter(user=row.user_id).exclude(pk=row.pk).order_by()
        others = list(groups.values_list("group", flat=True))
        if row.group_id in others:
            raise EntityAlreadyExists(f"{row.user} is already in {row.group}.", "group")
        check_quota(row.store, "groups_per_user", len(others) + 1)


@rules_for(InstanceProfile)
class ProfileRules(NamedRules[InstanceProfile]):
    id_prefix = "AIPA"

    def complete(self, change: Change[InstanceProfile]) -> None:
        super().complete(change)
        role = change.row.role
        if role and is_set(change, "role"):
            refuse_if_service_linked(role)
        if role and change.before and change.before.role_id and change.touches("role"):
            message = "Cannot exceed quota for InstanceSessionsPerInstanceProfile: 1"
            raise LimitExceeded(f"{message}. Remove its role first.", "role")

    def dependants(self, row: InstanceProfile) -> dict[str, QuerySet]:
        return {"remove roles from instance profile": IamRole.objects.filter(pk=row.role_id)}
