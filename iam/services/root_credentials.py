from uuid import UUID

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from iam import identifiers
from iam.models import RootCredential, Store
from tenants.access.actor import Actor
from tenants.models import AuditLog
from tenants.services import audit


def of_store(actor: Actor, store: Store) -> QuerySet[RootCredential]:
    actor.require("iam_credential.read", store)
    return store.credentials.select_related("issued_by")


@transaction.atomic
def issue(actor: Actor, store: Store) -> tuple[RootCredential, str]:
    actor.require("iam.write", store)
    if actor.uses_a_jwt:
        actor.decide(False, "iam.write", store, "A JWT cannot issue credentials that outlive it.")
    secret, key_id = identifiers.new_secret(), identifiers.new_id(RootCredential.PREFIX, 20)
    made = RootCredential.objects.create(
        store=store, issued_by=actor.person, access_key_id=key_id, secret=secret
    )
    audit.record(actor, "iam.credentials_issued", store, severity=audit.CRITICAL, key=key_id)
    return made, secret


@transaction.atomic
def revoke(actor: Actor, credential: RootCredential) -> None:
    actor.require("iam.write", credential)
    if RootCredential.objects.filter(pk=credential.pk, revoked_at=None).update(
        revoked_at=timezone.now()
    ):
        audit.record(actor, "iam.credentials_revoked", credential.store, key=str(credential))


def revoke_after_audit(entry: AuditLog) -> None:
    """Revoke for good, as with tokens: enabling the issuer again does not bring them back."""
    if entry.action == "user.disabled":
        theirs = Q(issued_by=UUID(entry.entity_id))
    elif entry.action == "client.suspended":
        theirs = Q(issued_by__client=UUID(entry.entity_id), issued_by__is_superuser=False)
    else:
        return
    RootCredential.objects.filter(theirs, revoked_at=None).update(revoked_at=timezone.now())
