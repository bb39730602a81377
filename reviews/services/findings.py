"""What people do about findings."""

from collections.abc import Iterable, Sequence
from datetime import date

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts.services.names import AccountNames
from common.database.locks import lock
from iam.models import Identity
from reviews import grants
from reviews.models import Finding
from reviews.services import acceptances, adopting, commands, disuse_commands
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import audit

_OF_A_PERSON = (
    "disabled_with_access",
    "revoked_access",
    "unmapped_access",
    "expired_mapping",
    "wrong_level",
    "unused_access",
)
_DELETING = {
    "dormant_password": disuse_commands.deleting_password,
    "dormant_role": disuse_commands.deleting_role,
}
_CLOSED = "This finding has closed."
SEARCHED = ["subject", "email", "account_id", "level"]
MOST_ACCEPTED = 5000
TOO_MANY = f"Accept at most {MOST_ACCEPTED:,} findings at a time."


def search(actor: Actor, findings: QuerySet[Finding], words: Iterable[str]) -> QuerySet[Finding]:
    """Those that have each word in one of the SEARCHED fields, or in their account's name."""
    names = AccountNames.for_reader(actor)
    for word in words:
        matches = names.matching(word)
        for field in SEARCHED:
            matches |= Q(**{f"{field}__icontains": word})
        findings = findings.filter(matches)
    return findings


def accept(actor: Actor, finding: Finding, reason: str, until: date) -> Finding:
    """Accept the finding until the end of the given day, in UTC."""
    if not accept_many(actor, [finding], reason, until):
        raise ValidationError(_CLOSED)
    return finding


@transaction.atomic
def accept_many(
    actor: Actor, findings: Sequence[Finding], reason: str, until: date
) -> list[Finding]:
    """Returns those that it accepted, which is all that have not closed."""
    for one_of_each_client in {each.client_id: each for each in findings}.values():
        actor.require("review.write", one_of_each_client)
    if len(findings) > MOST_ACCEPTED:
        raise ValidationError(TOO_MANY)
    if not reason.strip():
        raise ValidationError({"reason": "Say why this is acceptable."})
    if until < timezone.now().date():
        raise ValidationError({"until": "This date has passed."})
    accepted = _set(findings, accepted_reason=reason, accepted_until=until, accepted_by=str(actor))
    for each in accepted:
        audit.record(
            actor, "finding.accepted", each, severity=audit.WARNING, reason=reason, until=until
        )
    return accepted


@transaction.atomic
def reopen(actor: Actor, finding: Finding) -> Finding:
    actor.require("review.write", finding)
    if not _set([finding], accepted_reason="", accepted_until=None, accepted_by=""):
        raise ValidationError(_CLOSED)
    audit.record(actor, "finding.reopened", finding)
    return finding


def _set(findings: Sequence[Finding], **values: object) -> list[Finding]:
    """Changes those that have not closed, and returns them."""
    # Always in the same order, so that two requests never wait for each other.
    for client_id in sorted({each.client_id for each in findings}):
        lock("findings", client_id)
    current = Finding.objects.filter(pk__in=[each.pk for each in findings], closed_at=None)
    current.update(**values)
    changed_ids = set(current.order_by().values_list("pk", flat=True))
    changed = [each for each in findings if each.pk in changed_ids]
    for each in changed:
        vars(each).update(values)
    acceptances.supersede(*changed)
    return changed


def commands_for(finding: Finding) -> list[str]:
    """Those that remove the access, the password or the role that a finding is about."""
    if finding.closed_at:
        return []
    if deleting := _DELETING.get(finding.kind):
        identity = Identity.objects.filter(pk__in=[finding.identity_id]).first()
        return deleting(identity) if identity else []
    if finding.kind not in _OF_A_PERSON:
        return []
    held = grants.of_client(finding.client_id, finding.email, [finding.account_id])
    if finding.kind == "unused_access":
        held = [each for each in held if (each.email or each.user_name) == finding.subject]
    if finding.kind in ("wrong_level", "unused_access"):
        return commands.removing_level(held, finding.level)
    if finding.kind == "revoked_access":
        held = [each for each in held if finding.evidence.endswith(f": {each.description}.")]
    return commands.removing(held)


def unmapped(actor: Actor, client: Client) -> list[tuple[str, str]]:
    """Each address and account that has access and no mapping, unless the access was ended."""
    return [(each.email, each.account_id) for each in adopting.new_mappings(actor, client)]


adopt = adopting.adopt
