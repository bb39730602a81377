from django.core.exceptions import ValidationError

from tenants.models import Client
from tenants.rules.base import AccessRules
from tenants.services import audit, purging, sessions
from tenants.services.records import Change, rules_for


@rules_for(Client)
class ClientRules(AccessRules[Client]):
    def authorize(self, change: Change[Client]) -> None:
        if not (change.before and change.after) or change.touches("status"):
            reason = "Only an operator can create, suspend or delete a client."
            change.actor.require_operator(reason, change.before)
            change.severity = audit.WARNING
        if change.touches("require_mfa"):
            change.severity = audit.WARNING
        super().authorize(change)

    def check(self, change: Change[Client]) -> None:
        if change.after is None and (contents := purging.contents(change.row)):
            raise ValidationError(
                f"{change.row} still has {', '.join(contents)}. Remove those first, "
                "or suspend it and use purge/ to delete it with all its data."
            )

    def write(self, change: Change[Client]) -> None:
        super().write(change)
        if change.touches("status") and change.row.status == Client.Status.SUSPENDED:
            change.action, change.severity = "client.suspended", audit.CRITICAL
            sessions.end_everything(change.actor, change.row.users.filter(is_superuser=False))
