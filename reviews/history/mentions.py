"""Keeps the index of which audit entries are about which person."""

from itertools import islice

from django.db.models import Q, QuerySet

from reviews.models.history import AuditMention
from tenants.models import AuditLog, Client

# Entries about these are named "<address> ...".
_NAMED_BY_ADDRESS = {"role_assignment", "membership", "user_mapping", "access_request", "user"}
# A login's own History has these. They are too many to index, and change nothing.
SIGN_INS = ["user.signed_in", "user.signed_out", "user.sign_in_failed", "user.mfa_failed"]
# The actions whose details give the address.
_WITH_AN_ADDRESS = {
    "membership.created": "member",
    "membership.updated": "member",
    "membership.removed": "member",
    "person.offboarded": "email",
    "person.reinstated": "email",
    "assignment.granted": "email",
    "assignment.revoked": "email",
}
REMOVED_TOGETHER = "mapping.removed"


def address_in(name: str) -> str:
    return name.partition(" ")[0]


def after_audit(entry: AuditLog) -> None:
    AuditMention.objects.bulk_create(_mentions(entry), batch_size=500)


def index_the_log() -> None:
    """Reads the whole log, once, at an upgrade."""
    about = Q(entity_type__in=_NAMED_BY_ADDRESS) | Q(
        action__in=[*_WITH_AN_ADDRESS, REMOVED_TOGETHER]
    )
    entries = AuditLog.objects.filter(about, client__in=Client.objects.values("pk"))
    read = entries.exclude(action__in=SIGN_INS).order_by().iterator(2000)
    while batch := list(islice(read, 2000)):
        found = [each for entry in batch for each in _mentions(entry)]
        AuditMention.objects.bulk_create(found, batch_size=500)


def of(mentions: QuerySet[AuditMention], email: str, login: object) -> QuerySet[AuditMention]:
    return mentions.filter(person__in=[email, str(login or email)])


def _mentions(entry: AuditLog) -> list[AuditMention]:
    if not entry.client_id or entry.action in (*SIGN_INS, "access.refused"):
        return []
    return [
        AuditMention(client_id=entry.client_id, person=each, entry=entry, timestamp=entry.timestamp)
        for each in {str(person) for person in _people(entry) if person}
    ]


def _people(entry: AuditLog) -> list[object]:
    details = entry.metadata
    before, after = details.get("before", {}), details.get("after", {})
    if entry.action == REMOVED_TOGETHER:
        return [address_in(each) for each in details["mappings"]]
    if key := _WITH_AN_ADDRESS.get(entry.action):
        return [details.get(key), before.get("user"), after.get("user")]
    if entry.entity_type not in _NAMED_BY_ADDRESS:
        return []
    logins = [entry.related_entities.get("user"), before.get("user")]
    return [address_in(entry.entity_name), before.get("email"), *logins]
