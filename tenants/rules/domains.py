from tenants.models import ReservedDomain
from tenants.rules.base import AccessRules
from tenants.services import audit
from tenants.services.records import Change, rules_for

OPERATORS_ONLY = "Only an operator can reserve or release a domain."


@rules_for(ReservedDomain)
class ReservedDomainRules(AccessRules[ReservedDomain]):
    def authorize(self, change: Change[ReservedDomain]) -> None:
        change.actor.require_operator(OPERATORS_ONLY, change.before)
        change.action, change.severity = f"reserved_domain.{change.verb}", audit.WARNING
