from typing import Any

from common.database.locks import lock
from tenants.access.escalation import require_holding, require_holding_until
from tenants.access.grants import role_codes
from tenants.models import Building, Device, RoleAssignment, Zone
from tenants.services.records import Change, Rules, rules_for

_IN_A_BUILDING = ("building", "zone", "device", "role_assignment", "setting", "subscription")


@rules_for(Building, Zone, Device)
class PlaceRules(Rules[Any]):
    def lock(self, row: Any) -> None:
        lock("estate", row.scope.client)

    def check(self, change: Change[Any]) -> None:
        """A move gives access to those with roles at the destination, so check it like a grant."""
        before, after = change.before, change.after
        if not (before and after) or before.scope == after.scope:
            return
        change.action = f"{after.access.resource}.moved"
        moved = _IN_A_BUILDING if isinstance(after, Building) else (after.access.resource,)
        codes = role_codes([after.scope.client])
        gaining = RoleAssignment.objects.unexpired().filter(
            scope_id__in=set(after.scope) - set(before.scope)
        )
        for role, until in set(gaining.values_list("role", "expires_at")):
            gained = {code for code in codes[role] if code.partition(".")[0] in moved}
            doing = "move this to where other roles would give more access to it than you have"
            require_holding(change.actor, gained, before.scope, before, doing)
            require_holding_until(change.actor, gained, before.scope, before, until)
