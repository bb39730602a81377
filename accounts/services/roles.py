import json

from accounts.aws import policy
from accounts.models import ExternalId
from common.files import NamedFile
from common.web import released
from tenants.access.actor import Actor
from tenants.models import Client


def external_id(actor: Actor, client: Client) -> str:
    actor.require("aws_account.write", client)
    return ExternalId.of(client.pk)


def template_file(
    actor: Actor, client: Client, server_control: bool, stack_set: bool = False
) -> NamedFile:
    document = policy.cloudformation(external_id(actor, client), server_control)
    name = "accountsite-role.json"
    if stack_set:
        document, name = policy.stack_set(document), "accountsite-stack-set.json"
    return NamedFile(name, [json.dumps(document, indent=2).encode()])


template = released.as_response(template_file)
