"""Only a native store can be written to."""

from iam.models import Store
from tenants.access.actor import Actor

READ_ONLY = "A mirror is read-only. Copy it to a native store to rehearse changes."


def require_native(actor: Actor, store: Store) -> None:
    actor.require("iam.write", store)
    if not store.is_native:
        actor.decide(False, "iam.mirror", store, READ_ONLY)
