import uuid

import boto3

from memberships.models import Membership, Server
from tests.people import add_person, api_as

POOL = "us-east-1_pool"


def add_server(account, server_id="i-0123456789abcdef0", **fields):
    fields = {"region": "us-east-1", "state": "running", "instance_type": "t3.micro", **fields}
    return Server.objects.create(account=account, server_id=server_id, **fields)


def join(user, server, role):
    return Membership.objects.create(user=user, server=server, role=role, created_by="tests")


def member(server, role, name=None):
    """Someone with only this membership, and the API as them."""
    user = add_person(server.account.client, f"{name or role}-member@acme.example")
    join(user, server, role)
    return user, api_as(user)


def launch(region="us-east-1", **tags):
    given = [{"Key": key, "Value": value} for key, value in {"Name": "web", **tags}.items()]
    started = boto3.client("ec2", region).run_instances(
        ImageId="ami-12345678",
        InstanceType="t3.micro",
        MinCount=1,
        MaxCount=1,
        TagSpecifications=[{"ResourceType": "instance", "Tags": given}],
    )
    return started["Instances"][0]["InstanceId"]


def sub_of(name):
    return str(uuid.uuid5(uuid.NAMESPACE_DNS, name))


def cognito_user(name, email=..., verified="true", **fields):
    email = f"{name}@pool.example" if email is ... else email
    attributes = {"sub": sub_of(name), "email": email, "email_verified": verified}
    given = [{"Name": key, "Value": value} for key, value in attributes.items() if value]
    return {
        "Username": name,
        "Attributes": given,
        "Enabled": True,
        "UserStatus": "CONFIRMED",
        **fields,
    }


def serve_pool(calls, groups):
    """Answer as Cognito may: an empty page with a token, and then one item a page."""

    def page(key, items, sent):
        at = int(sent.get("NextToken", 0))
        return {key: items[at - 1 : at], **({"NextToken": str(at + 1)} if at < len(items) else {})}

    calls.instead["ListGroups"] = lambda _, sent: page(
        "Groups", [{"GroupName": g} for g in groups], sent
    )
    calls.instead["ListUsersInGroup"] = lambda _, sent: (
        found
        if isinstance(found := groups[sent["GroupName"]], str | BaseException)
        else page("Users", found, sent)
    )
