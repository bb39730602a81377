import json

from django.http import StreamingHttpResponse

from accounts.aws import policy
from accounts.models import ExternalId
from common.web.downloads import download
from tenants.access.actor import Actor
from tenants.models import Client


def external_id(actor: Actor, client: Client) -> str:
    actor.require("aws_account.write", client)
    return ExternalId.of(client.pk)


def template(actor: Actor, client: Client, server_control: bool) -> StreamingHttpResponse:
    document = policy.cloudformation(external_id(actor, client), server_control)
    return download("accountsite-role.json", [json.dumps(document, indent=2).encode()])
