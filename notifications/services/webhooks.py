"""What can be done to a webhook, beside creating, editing and deleting it."""

from django.core.exceptions import ValidationError
from django.db import transaction

from common.fields import Sealed
from notifications.models import Delivery, Webhook
from notifications.services import outbox, signing
from tenants.access.actor import Actor
from tenants.services import audit, records
from tenants.site import admin_url

TEST_EVENT = "webhook.test"


def secret_of(webhook: Webhook) -> str:
    """Only for the reply to whoever has just made it."""
    return Sealed(webhook.secret).reveal()


def replace_secret(actor: Actor, webhook: Webhook) -> Webhook:
    return records.update(actor, webhook, secret=signing.new_secret())


@transaction.atomic
def send_test(actor: Actor, webhook: Webhook) -> Delivery:
    actor.require("notification.write", webhook)
    webhook = records.lock(webhook)
    if not webhook.is_active:
        raise ValidationError("The webhook is switched off. Make it active first.")
    entry = audit.record(actor, "webhook.test_requested", webhook)
    data = {
        "id": str(entry.pk),
        "client": str(webhook.client_id),
        "actor": entry.actor,
        "target_type": entry.entity_type,
        "target_id": entry.entity_id,
        "target": entry.entity_name,
        "url": outbox.link(admin_url(webhook)),
    }
    return outbox.queue(webhook, outbox.event(TEST_EVENT, data))[0]
