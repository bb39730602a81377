from django.core.exceptions import ValidationError

from tenants.access.escalation import require_holding, require_holding_until
from tenants.access.grants import role_codes
from tenants.models import RoleAssignment
from tenants.rules.base import AccessRules, ScopedRules, flag_dangerous
from tenants.services import audit
from tenants.services.admins import keeping_an_admin
from tenants.services.records import Change, rules_for

WRITE = "role_assignment.write"


@rules_for(RoleAssignment)
class AssignmentRules(AccessRules[RoleAssignment], ScopedRules[RoleAssignment]):
    """Takes the option `confirm_dangerous`."""

    def check(self, change: Change[RoleAssignment]) -> None:
        actor, before, after = change.actor, change.before, change.after
        codes = role_codes([change.row.client_id])
        if before:
            is_own_admin = before.user == actor.user and WRITE in codes[before.role_id]
            reason = "You cannot change your own admin role. Ask another admin."
            actor.decide(not is_own_admin, "self", before, reason)
            require_holding(actor, codes[before.role_id], before.scope, before, "take this away")
        if after is None:
            change.action, change.severity = "role.revoked", audit.WARNING
            return
        if after.role_id not in codes:
            raise ValidationError({"role": "This role belongs to another client."})
        if after.user.client_id != after.client_id:
            actor.require_operator("Only an operator can give a role in another client.", before)
        given = codes[after.role_id]
        require_holding(actor, given, after.scope, after, f"give the role {after.role}")
        require_holding_until(actor, given, after.scope, after, after.expires_at)
        self._refuse_duplicate(after)
        change.action = "" if before else "role.granted"
        flag_dangerous(change, given)

    def write(self, change: Change[RoleAssignment]) -> None:
        with keeping_an_admin([change.row.client_id]):
            super().write(change)

    def _refuse_duplicate(self, row: RoleAssignment) -> None:
        same = ("user", "role", "scope_type", "scope_id", "start_at", "expires_at")
        others = RoleAssignment.objects.exclude(pk=row.pk)
        if others.filter(**{name: getattr(row, name) for name in same}).exists():
            raise ValidationError(f"{row.user} already has this role there, for the same time.")
