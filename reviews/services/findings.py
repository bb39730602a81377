"""What people do about findings."""

from datetime import date

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from common.database.locks import lock
from reviews import grants
from reviews.models import Finding
from reviews.services import acceptances, adopting, commands
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import audit

_OF_A_PERSON = (
    "disabled_with_access",
    "revoked_access",
    "unmapped_access",
    "expired_mapping",
    "wrong_level",
)


@transaction.atomic
def accept(actor: Actor, finding: Finding, reason: str, until: date) -> Finding:
    """Accept the finding until the end of the given day, in UTC."""
    actor.require("review.write", finding)
    if not reason.strip():
        raise ValidationError({"reason": "Say why this is acceptable."})
    if until < timezone.now().date():
        raise ValidationError({"until": "This date has passed."})
    _set(finding, accepted_reason=reason, accepted_until=until, accepted_by=str(actor))
    audit.record(
        actor, "finding.accepted", finding, severity=audit.WARNING, reason=reason, until=until
    )
    return finding


@transaction.atomic
def reopen(actor: Actor, finding: Finding) -> Finding:
    actor.require("review.write", finding)
    _set(finding, accepted_reason="", accepted_until=None, accepted_by="")
    audit.record(actor, "finding.reopened", finding)
    return finding


def _set(finding: Finding, **values: object) -> None:
    lock("findings", finding.client_id)
    if not Finding.objects.filter(pk=finding.pk, closed_at=None).update(**values):
        raise ValidationError("This finding has closed.")
    vars(finding).update(values)
    acceptances.supersede(finding)


def commands_for(finding: Finding) -> list[str]:
    """Those that remove the access, for a finding that is about access."""
    if finding.kind not in _OF_A_PERSON or finding.closed_at:
        return []
    held = grants.of_client(finding.client_id, finding.email, [finding.account_id])
    if finding.kind == "wrong_level":
        return commands.removing_level(held, finding.level)
    if finding.kind == "revoked_access":
        held = [each for each in held if finding.evidence.endswith(f": {each.description}.")]
    return commands.removing(held)


def unmapped(actor: Actor, client: Client) -> list[tuple[str, str]]:
    """Each address and account that has access and no mapping, unless the access was ended."""
    return [(each.email, each.account_id) for each in adopting.new_mappings(actor, client)]


adopt = adopting.adopt
