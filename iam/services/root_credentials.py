from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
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
    """Like tokens, a person's credentials do not come back when the person is enabled again."""
    if entry.action == "user.disabled":
        theirs = RootCredential.objects.filter(issued_by=UUID(entry.entity_id), revoked_at=None)
        theirs.update(revoked_at=timezone.now())
