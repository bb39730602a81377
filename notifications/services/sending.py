"""One attempt to give an event to a webhook."""

import json
import time
from typing import Any, NamedTuple

from django.core.serializers.json import DjangoJSONEncoder

from common.fields import Sealed
from common.secrets.encryption import KeyProblem
from notifications import hooks
from notifications.models import Webhook
from notifications.services import ocsf, posting, signing, slack
from notifications.services.addresses import Unusable

DEADLINE_SECONDS = 15
_GONE = 410


class Outcome(NamedTuple):
    status: int | None
    # It never holds the address, nor anything that the receiver wrote.
    detail: str

    @property
    def ok(self) -> bool:
        return self.status is not None and 200 <= self.status < 300

    @property
    def gone(self) -> bool:
        return self.status == _GONE


def send(webhook: Webhook, message_id: str, event: dict[str, Any]) -> Outcome:
    try:
        url, secret = Sealed(webhook.url).reveal(), Sealed(webhook.secret).reveal()
    except KeyProblem:
        return Outcome(None, "The address cannot be decrypted. The operator must mend the key.")
    body = json.dumps(_body(webhook, event), cls=DjangoJSONEncoder).encode()
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "Accountsite",
        **signing.headers(secret, message_id, int(time.time()), body),
    }
    try:
        status = posting.post(url, headers, body, DEADLINE_SECONDS)
    except Unusable as error:
        return Outcome(None, str(error))
    return Outcome(status, _explain(status))


def _body(webhook: Webhook, event: dict[str, Any]) -> dict[str, Any]:
    if webhook.format == Webhook.Format.SLACK:
        return slack.message(event, hooks.account_namer(webhook.client_id))
    return ocsf.record(event) if webhook.format == Webhook.Format.OCSF else event


def _explain(status: int) -> str:
    answer = f"The receiver answered {status}."
    if 300 <= status < 400:
        return f"{answer} Redirects are not followed: give the webhook the final address."
    return f"{answer} It is gone, so the webhook is switched off." if status == _GONE else answer
