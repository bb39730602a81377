from django.core.exceptions import ValidationError

from tenants import catalogue
from tenants.access.escalation import require_holding, require_holding_until
from tenants.models import Role, RoleAssignment
from tenants.rules.base import AccessRules, flag_dangerous
from tenants.services.records import Change, rules_for


@rules_for(Role)
class RoleRules(AccessRules[Role]):
    """Takes the option `confirm_dangerous`."""

    def prepare(self, change: Change[Role]) -> None:
        super().prepare(change)
        role = change.row
        if change.before is None and role.custom_template:
            role.permissions = [*role.permissions, *role.custom_template.effective_permissions]
        role.permissions = sorted(set(role.permissions))

    def authorize(self, change: Change[Role]) -> None:
        reason = "System roles cannot be changed. Make a custom role from one instead."
        change.actor.decide(not change.row.is_system, "role.write", change.row, reason)
        super().authorize(change)

    def check(self, change: Change[Role]) -> None:
        actor, before, after = change.actor, change.before, change.after
        had = before.effective_permissions if before else set()
        has = after.effective_permissions if after else set()
        require_holding(actor, had | has, change.row.scope, change.row, "manage this role")
        if after is None:
            return
        if after.name.lower() in catalogue.SYSTEM_ROLES:
            raise ValidationError({"name": "That is the name of a system role."})
        holders = RoleAssignment.objects.filter(role__in=_with_descendants(after))
        if "role_assignment.write" in had - has and holders.filter(user=actor.user).exists():
            actor.require_operator(
                "You cannot change your own admin role. Ask another admin.", after
            )
        for until in set(holders.values_list("expires_at", flat=True)):
            require_holding_until(actor, has - had, after.scope, after, until)
        flag_dangerous(change, has - had)


def _with_descendants(role: Role) -> list[Role]:
    family = [role]
    for member in family:
        family.extend(member.children.all())
    return family
